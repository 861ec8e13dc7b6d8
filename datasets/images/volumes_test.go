package images

import (
	"path/filepath"
	"testing"
)

// The script writes NIfTI, MRC and CMYK files, and later checks what became of them.
func TestVolumesAgreeWithPeers(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	python(t, "volumes.py", "write", folder)
	for _, path := range must(filepath.Glob(filepath.Join(folder, "in_*"))) {
		img, err := Read(path, Options{})
		if err != nil {
			t.Fatal(err)
		}
		checkStreaming(t, path, Options{})
		name := filepath.Join(folder, "out_"+filepath.Base(path)[3:])
		must(Write(name, widened(img)))
		must(Write(name+".npy", must(InUnits(img))))
		if img.Channels == 1 {
			must(Write(name+".mrc", img))
		}
		must(Write(name+".nii.gz", img))
	}
	python(t, "volumes.py", "check", folder)
}
