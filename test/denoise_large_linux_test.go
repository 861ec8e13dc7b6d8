package test

import (
	"bytes"
	endian "encoding/binary"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/resolvent-solver/resolvent/datasets/images"
)

var fullSize = flag.Bool("full-size", false, "denoise a 250 × 540 × 490 volume and a 5400 × 12,250 mosaic in 200 MB, which takes minutes")

type tiledReport struct {
	Images []struct {
		Status, Penalty                    string
		Objective, Gap, Weight, PSNR, SSIM float64
		InputPSNR                          float64 `json:"input_psnr"`
		Float                              bool
	}
}

// bounded runs a command in so many megabytes, and demands that it goes in tiles and keeps within 1.25 times that.
func (w *workspace) bounded(megabytes int, line string) (report tiledReport, notes string) {
	w.t.Helper()
	o, peak := w.measured(words(line, "--json", "--memory", fmt.Sprint(megabytes, "MB"))...)
	w.t.Logf("%s: a peak of %d MB in %d", line, peak/1e6, megabytes)
	if o.code != 0 || !strings.Contains(o.stderr, " tiles of up to ") || peak > 1.25e6*int64(megabytes) || strings.Contains(w.listing(), ".partial") {
		w.t.Fatalf("%s: exit code %d and a peak of %d bytes, leaving %s\n%s", line, o.code, peak, w.listing(), o.stderr)
	}
	o.decode(&report)
	return report, o.stderr
}

func (w *workspace) imageAt(name string) *images.Image {
	w.t.Helper()
	img, err := images.Read(w.path(name), images.Options{})
	if err != nil {
		w.t.Fatal(err)
	}
	return img
}

func (w *workspace) doubles(name string) []float64 {
	img := w.imageAt(name)
	for _, v := range img.Float32 {
		img.Float64 = append(img.Float64, float64(v))
	}
	return img.Float64
}

// retile rewrites a grey image of bytes as a TIFF in tiles.
func (w *workspace) retile(name string) {
	const side = 256
	img := w.imageAt(name)
	across, count := (img.Width+side-1)/side, (img.Width+side-1)/side*((img.Height+side-1)/side)
	data := make([]byte, count*side*side)
	for i, v := range img.Float32 {
		y, x := i/img.Width, i%img.Width
		data[((y/side*across+x/side)*side+y%side)*side+x%side] = byte(math.Round(255 * float64(v)))
	}
	var file bytes.Buffer
	put := func(value any) { _ = endian.Write(&file, endian.LittleEndian, value) }
	tables := 8 + len(data)
	file.WriteString("II*\x00")
	put(uint32(tables + 8*count))
	file.Write(data)
	for k := range 2 * count {
		put([...]uint32{uint32(8 + k*side*side), side * side}[k/count])
	}
	tags := [][3]int{{256, 1, img.Width}, {257, 1, img.Height}, {258, 1, 8}, {259, 1, 1}, {262, 1, 1}, {322, 1, side}, {323, 1, side}, {324, count, tables}, {325, count, tables + 4*count}}
	put(uint16(len(tags)))
	for _, tag := range tags {
		put([]uint32{4<<16 | uint32(tag[0]), uint32(tag[1]), uint32(tag[2])})
	}
	put(uint32(0))
	w.write(name, file.String())
}

// wholeGap returns total variation's objective at u, and its gap against a dual point from accelerated projected gradients, once that is small enough.
func wholeGap(s images.Shape, b, u []float64, weight, enough float64) (objective, gap float64) {
	sides, strides := [3]int{s.Depth, s.Height, s.Width}, [3]int{s.Height * s.Width, s.Width, 1}
	each := func(of []float64, visit func(i int, gradient *[3]float64)) {
		var g [3]float64
		for i, at := 0, [3]int{}; i < len(of); i++ {
			for axis, stride := range strides {
				g[axis] = 0
				if at[axis]+1 < sides[axis] {
					g[axis] = of[i+stride] - of[i]
				}
			}
			visit(i, &g)
			for axis := 2; axis >= 0; axis-- {
				if at[axis] = (at[axis] + 1) % sides[axis]; at[axis] > 0 {
					break
				}
			}
		}
	}
	each(u, func(i int, g *[3]float64) {
		objective += (u[i]-b[i])*(u[i]-b[i])/2 + weight*math.Sqrt(g[0]*g[0]+g[1]*g[1]+g[2]*g[2])
	})
	p, ahead, v := make([][3]float64, len(b)), make([][3]float64, len(b)), make([]float64, len(b))
	minusAdjoint := func(p [][3]float64) {
		for i := range v {
			v[i] = b[i] + p[i][0] + p[i][1] + p[i][2]
			for axis, stride := range strides {
				if i >= stride {
					v[i] -= p[i-stride][axis]
				}
			}
		}
	}
	step := 1 / float64(4*min(s.Depth, 2)+4)
	for iteration := range 2000 {
		minusAdjoint(ahead)
		momentum := float64(iteration) / float64(iteration+3)
		each(v, func(i int, g *[3]float64) {
			next := [3]float64{ahead[i][0] + step*g[0], ahead[i][1] + step*g[1], ahead[i][2] + step*g[2]}
			shrink := min(1, weight/math.Sqrt(next[0]*next[0]+next[1]*next[1]+next[2]*next[2]))
			for axis, value := range next {
				ahead[i][axis], p[i][axis] = shrink*value+momentum*(shrink*value-p[i][axis]), shrink*value
			}
		})
		if iteration%5 < 4 {
			continue
		}
		minusAdjoint(p)
		gap = objective
		for i := range v {
			gap -= (b[i]*b[i] - v[i]*v[i]) / 2
		}
		if gap <= enough*objective {
			break
		}
	}
	return objective, gap / objective
}

func TestImagesBeyondMemoryMatchThoseWithin(t *testing.T) {
	skipIfShort(t)
	volume, mosaic, megabytes := "140x150x110", "2300x1100", 80
	if *fullSize {
		volume, mosaic, megabytes = "490x540x250", "12250x5400", 200
	}
	for kind, c := range map[string]struct{ size, weight string }{"volume": {volume, "0.03"}, "photo": {mosaic, "0.045"}} {
		w := newWorkspace(t)
		w.ok(words("generate image -o in.tif --noise 0.08 --kind", kind, "--size", c.size)...)
		if kind == "photo" {
			w.retile("in.tif")
		}
		var want tiledReport
		w.ok(words("denoise in.tif -o whole.npy --json --weight", c.weight)...).decode(&want)
		report, _ := w.bounded(megabytes, "denoise in.tif -o tiles.npy --weight "+c.weight)
		got, u := report.Images[0], w.doubles("tiles.npy")
		objective, gap := wholeGap(w.imageAt("in.tif").Shape, w.doubles("in.tif"), u, got.Weight, 1e-4)
		apart := 0.0
		for i, whole := range w.doubles("whole.npy") {
			apart += (u[i] - whole) * (u[i] - whole) / objective
		}
		t.Logf("%s: a gap of %.2g, reported as %.2g; the objectives differ by %.2g", kind, gap, got.Gap, objective/want.Images[0].Objective-1)
		if got.Status != "optimal" || !(gap <= 1e-4 && got.Gap <= 1e-4) || math.Abs(got.Objective/objective-1) > 1e-9 || math.Abs(objective/want.Images[0].Objective-1) > 1e-4 || apart > 2e-4 {
			t.Errorf("%s: %+v, whose objective is %g and gap %g; in memory it is %+v, and %g away", kind, got, objective, gap, want.Images[0], apart)
		}
	}
}

func TestEveryPriorKeepsWithinItsMemory(t *testing.T) {
	skipIfShort(t)
	w := newWorkspace(t)
	w.ok(words("generate image -o in.tif --clean clean.tif --kind photo --size 1300x1100 --noise 0.02 --blur 1")...)
	for _, command := range []string{"restore", "denoise --psf gaussian:1", "denoise --penalty patch --float --preview look.png"} {
		line := command + " in.tif --reference clean.tif -o out.tif"
		var want tiledReport
		w.ok(words(line, "--json")...).decode(&want)
		report, _ := w.bounded(64, line)
		got, whole := report.Images[0], want.Images[0]
		if got.Penalty != whole.Penalty || math.Abs(got.Weight/whole.Weight-1) > 0.25 || got.PSNR < whole.PSNR-0.1 || math.Abs(got.SSIM-whole.SSIM) > 0.01 || math.Abs(got.InputPSNR-whole.InputPSNR) > 1e-9 {
			t.Errorf("%s: %+v in tiles, and %+v in memory", command, got, whole)
		}
	}
}

func TestEveryFormatIsStreamedOrSaysWhichAre(t *testing.T) {
	skipIfShort(t)
	w := newWorkspace(t)
	w.ok(words("generate image -o in.tif --kind volume --size 330x300x14 --noise 0.1")...)
	img := w.imageAt("in.tif")
	if err := os.Mkdir(w.path("slices"), 0o777); err != nil {
		t.Fatal(err)
	}
	for z, area := 0, img.Height*img.Width; z < img.Depth; z++ {
		slice := images.WithSamples(img, img.Float32[z*area:][:area])
		slice.Depth = 1
		if _, err := images.Write(w.path(fmt.Sprintf("slices/%d.png", z)), slice); err != nil {
			t.Fatal(err)
		}
	}
	img.Type = images.Float32
	for _, name := range []string{"in.mrc", "in.nii.gz", "in.npy"} {
		if _, err := images.Write(w.path(name), img); err != nil {
			t.Fatal(err)
		}
	}
	for _, files := range [][2]string{{"in.mrc", ".nii"}, {"in.nii.gz", ".mrc"}, {"in.npy", ".tif"}, {"in.tif --float", ".tif"}, {"in.tif --keep-units", ".npy"}, {"slices --stack", ""}} {
		line := "denoise --weight 0.02 " + files[0] + " -o "
		w.ok(words(line + "whole" + files[1])...)
		w.bounded(64, line+"tiles"+files[1])
		if files[1] == "" {
			files[1] = "/7.png"
		}
		got, want := w.imageAt("tiles"+files[1]), w.imageAt("whole"+files[1])
		if psnr, err := images.PSNR(want, got); err != nil || got.Type != want.Type || psnr < 60 {
			t.Errorf("%s gives %s in tiles and %s in memory, which agree to %g dB; %v", files, got.Type, want.Type, psnr, err)
		}
	}
	w.ok(words("generate image -o in.png --size 1500")...)
	w.ok(words("generate image -o flat.tif --size 1500")...)
	for _, files := range []string{"in.png -o out.tif", "flat.tif -o out.png"} {
		if o := w.exits(1, "cannot be streamed", words("denoise --memory 64MB "+files)...); !strings.Contains(o.stderr, "TIFF, NIfTI, MRC and .npy can") || strings.Contains(w.listing(), "out.") {
			t.Errorf("%s: %s, leaving %s", files, o.stderr, w.listing())
		}
	}
}

func TestAKilledRunResumesAndAFullDiskLosesNothing(t *testing.T) {
	skipIfShort(t)
	w := newWorkspace(t)
	w.ok(words("generate image -o in.tif --kind photo --size 2000x3000 --noise 0.08")...)
	const line = "denoise in.tif --weight 0.045 --memory 64MB -o "
	w.ok(words(line + "straight.npy")...)
	w.write("out.npy", "earlier")
	finished := func() []string {
		names, _ := filepath.Glob(w.path("out.npy.partial/tile-*-share-*"))
		return names
	}

	command := w.command(words(line + "out.npy")...)
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	for start := time.Now(); len(finished()) < 2 && time.Since(start) < time.Minute; {
		time.Sleep(time.Millisecond)
	}
	if err := command.Process.Kill(); err != nil || command.Wait() == nil || w.read("out.npy") != "earlier" {
		t.Fatalf("it was not killed in time, or has replaced the output: %v", err)
	}
	before := len(finished())

	// A limit on the size of files stands in for a disk that fills up half way.
	o := w.finish(w.program("sh", "-c", `trap '' XFSZ; ulimit -f 60000; exec "$0" `+line+"out.npy", binary(t)))
	if o.code != 1 || !strings.Contains(o.stderr, "the disk is full") || !strings.Contains(o.stderr, fmt.Sprint("goes on from the ", before, " of")) || w.read("out.npy") != "earlier" || len(finished()) <= before {
		t.Fatalf("on a full disk: exit code %d with %d tiles after %d\n%s", o.code, len(finished()), before, o.stderr)
	}

	w.exits(0, fmt.Sprint("goes on from the ", len(finished()), " of"), words(line+"out.npy")...)
	if psnr, err := images.PSNR(w.imageAt("straight.npy"), w.imageAt("out.npy")); err != nil || psnr < 80 || strings.Contains(w.listing(), ".partial") {
		t.Errorf("the resumed result agrees to %g dB, leaving %s; %v", psnr, w.listing(), err)
	}

	o = w.finish(w.program("sh", "-c", `trap '' XFSZ; ulimit -f 1000; exec "$0" `+line+"new.tif", binary(t)))
	if o.code != 1 || !strings.Contains(o.stderr, "the disk is full") || strings.Contains(w.listing(), "new.tif") {
		t.Errorf("on a disk that was full from the start: exit code %d, leaving %s\n%s", o.code, w.listing(), o.stderr)
	}
}

func TestGPUsShareTheTilesOfAnImageBeyondTheirMemory(t *testing.T) {
	skipIfShort(t)
	w := emulatedWorkspace(t, "devices=2 memory=2000000 report=1")
	w.ok(words("generate image -o in.tif --kind photo --size 380x340 --noise 0.08")...)
	for _, weight := range []float64{0.03, 0.3} { // one pass, and legs
		var report struct {
			tiledReport
			Backend string
		}
		o := w.exits(0, " tiles of up to ", words("denoise in.tif -o out.npy --device cuda --json --weight", fmt.Sprint(weight))...).lawful()
		o.decode(&report)
		_, gap := wholeGap(w.imageAt("in.tif").Shape, w.doubles("in.tif"), w.doubles("out.npy"), weight, 1e-4)
		// The second GPU starts only if a tile finds the first one busy. One context is then left when the other closes.
		if report.Images[0].Status != "optimal" || !strings.Contains(o.stderr, " contexts=1 ") || strings.Contains(o.stderr, "several passes") != (weight > 0.1) || gap > 1e-4 || !strings.HasPrefix(report.Backend, "cuda/") {
			t.Errorf("%+v has a gap of %g\n%s", report, gap, o.stderr)
		}
	}
}

func TestZarrIsRefusedWithThePythonThatReadsIt(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	if err := os.Mkdir(w.path("scan.zarr"), 0o777); err != nil {
		t.Fatal(err)
	}
	w.exits(1, "this is a folder", words("denoise scan.zarr -o clean.npy")...)
	w.write("scan.zarr/zarr.json", "{}")
	for _, command := range []string{"denoise", "restore", "denoise --stack"} {
		w.exits(1, "resolvent.denoise(da.from_zarr(", words(command+" scan.zarr -o clean.npy")...)
	}
}
