package images

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

// peerCase is a file that another library wrote or read, and what it holds.
type peerCase struct {
	File, Values, Note string
	Options            Options
	Shape              Shape
	Type               SampleType
	Colour             bool
	Spacing            [3]float64
	Levels             float64 // by which JPEG decoders may differ
}

func python(t *testing.T, script string, args ...string) string {
	t.Helper()
	if testing.Short() {
		t.Skip("Python is slow to start")
	}
	interpreter := testenv.Python(t, "numpy", "tifffile", "imagecodecs", "PIL", "png", "skimage", "nibabel", "mrcfile")
	command := exec.Command(interpreter, append([]string{filepath.Join("testdata", script)}, args...)...)
	var complaints bytes.Buffer
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%.6000s", script, err, &complaints)
	}
	return string(out)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestSharedFilesAgreeWithPeers(t *testing.T) {
	folder := testenv.Shared(t, "data/images")
	files := must(filepath.Glob(filepath.Join(folder, "pngsuite", "*.png")))
	if len(files) < 150 {
		t.Fatalf("PngSuite has only %d files", len(files))
	}
	t.Parallel()
	agreeWithPeers(t, "shared", append(files, filepath.Join(folder, "mitosis.tif"), filepath.Join(folder, "IXMtest_A02_s9.tif"))...)
}

func TestGeneratedFilesAgreeWithPeers(t *testing.T) {
	for _, group := range []string{"codings", "pixels", "stacks", "photographs", "arrays"} {
		t.Run(group, func(t *testing.T) {
			t.Parallel()
			agreeWithPeers(t, group)
		})
	}
}

// agreeWithPeers reads each file of a group, writes it in every format that can hold it, and has the peers read those.
func agreeWithPeers(t *testing.T, group string, files ...string) {
	folder := t.TempDir()
	python(t, "inputs.py", append([]string{group, folder}, files...)...)
	var cases []peerCase
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(folder, "cases.json"))), &cases); err != nil {
		t.Fatal(err)
	}
	if err := os.Mkdir(filepath.Join(folder, "out"), 0o755); err != nil {
		t.Fatal(err)
	}
	written := 0
	for _, c := range cases {
		img, err := Read(filepath.Join(folder, c.File), c.Options)
		if err == nil {
			err = c.check(img, must(os.ReadFile(filepath.Join(folder, c.Values))))
		}
		if err != nil {
			t.Errorf("%s: %v", c.File, err)
			continue
		}
		checkStreaming(t, filepath.Join(folder, c.File), c.Options)
		header := must(Stat(filepath.Join(folder, c.File), c.Options))
		if header.Shape != img.Shape || header.Type != img.Type || header.Float32 != nil || header.Float64 != nil {
			t.Errorf("%s: Stat gives %v of %s", c.File, header.Shape, header.Type)
		}
		for _, extension := range []string{".tif", ".npy", ".png", ".jpg"} {
			path := filepath.Join(folder, "out", c.File+extension)
			_, predicted := CheckOutput(path, header)
			_, err := Write(path, img)
			if (err == nil) != (predicted == nil) || err != nil && !strings.Contains(err.Error(), "holds one grey or colour picture") {
				t.Errorf("%s: CheckOutput says %v, and Write %v", path, predicted, err)
			}
			if err == nil {
				written++
			}
		}
	}
	if checked := strings.TrimSpace(python(t, "outputs.py", folder)); checked != fmt.Sprint(written) || written == 0 {
		t.Errorf("the peers checked %s of %d outputs", checked, written)
	}
	t.Logf("read %d files and wrote %d", len(cases), written)
}

func (c peerCase) check(img *Image, values []byte) error {
	if img.Shape != c.Shape || img.Type != c.Type || img.Colour != c.Colour || img.Spacing != c.Spacing {
		return fmt.Errorf("read as %v of %s, colour %v, spacing %v; want %+v", img.Shape, img.Type, img.Colour, img.Spacing, c)
	}
	if !strings.Contains(strings.Join(img.SpellNotes(asFlag), "\n"), c.Note) {
		return fmt.Errorf("the notes %q lack %q", img.Notes, c.Note)
	}
	r := must(img.raster())
	if n := r.Data.Len() + r.Alpha.Len(); 8*n != len(values) {
		return fmt.Errorf("%d samples with alpha, want %d", n, len(values)/8)
	}
	for i := range len(values) / 8 {
		want := math.Float64frombits(binary.LittleEndian.Uint64(values[8*i:]))
		if img.Float32 != nil {
			want = float64(float32(want))
		}
		samples, at := r.Data, i
		if i >= img.Len() {
			samples, at = r.Alpha, i-img.Len()
		}
		if got := samples.At(at); math.Abs(got-want) > c.Levels/254 {
			return fmt.Errorf("sample %d is %v, want %v", i, got, want)
		}
	}
	return nil
}

func TestQualityAgreesWithScikitImage(t *testing.T) {
	t.Parallel()
	counts := must(Generate("cells", 1, 30, 40, 1))
	for i := range counts.Float32 {
		counts.Float32[i] = 5000 + 300*counts.Float32[i]
	}
	var args []string
	var ours [][2]float64
	for i, clean := range []*Image{
		must(Generate("photo", 1, 150, 1100, 1)), must(Generate("colour", 1, 33, 41, 2)), must(Generate("volume", 12, 20, 17, 3)),
		must(Generate("shading", 1, 1, 200, 4)), must(Generate("colour", 8, 9, 10, 5)), counts,
	} {
		noisy, axis := must(AddNoise(clean, 0.1, 7)), ""
		if clean.Colour {
			axis = "-1"
		}
		args = append(args, axis)
		for _, img := range []*Image{clean, noisy} {
			args = append(args, filepath.Join(t.TempDir(), fmt.Sprint(i, ".npy")))
			must(Write(args[len(args)-1], img))
		}
		ours = append(ours, [2]float64{must(PSNR(clean, noisy)), must(SSIM(clean, noisy))})
	}
	theirs := strings.NewReader(python(t, "quality.py", args...))
	for i, got := range ours {
		var psnr, ssim float64
		must(fmt.Fscan(theirs, &psnr, &ssim))
		if !(math.Abs(got[0]-psnr) < 1e-9 && math.Abs(got[1]-ssim) < 1e-8) {
			t.Errorf("image %d: PSNR and SSIM are %v, and scikit-image's %v and %v", i, got, psnr, ssim)
		}
	}
}
