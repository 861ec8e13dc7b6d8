//go:build !race

package datasets

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/xuri/excelize/v2"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
)

const jobVariable = "RESOLVENT_TEST_CAPPED_READ"

type cappedJob struct {
	Path    string
	Options Options
}

// readCapped is the child's part: the kernel stops it at 1 GB, or after 5 seconds of processor time.
func readCapped(t *testing.T, description string) {
	var job cappedJob
	if err := json.Unmarshal([]byte(description), &job); err != nil {
		t.Fatal(err)
	}
	for resource, limit := range map[int]uint64{syscall.RLIMIT_DATA: 1e9, syscall.RLIMIT_CPU: 5} {
		if err := syscall.Setrlimit(resource, &syscall.Rlimit{Cur: limit, Max: limit}); err != nil {
			t.Fatal(err)
		}
	}
	if table, err := Read(job.Path, job.Options); err != nil {
		fmt.Println(err)
	} else {
		fmt.Println(table.X.Dims())
	}
}

func zstdFrame(text string) string {
	encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	return string(encoder.EncodeAll([]byte(text), nil))
}

// repeated returns a compressed file: head, and then about that many megabytes of piece.
func repeated(head, piece string, megabytes int) string {
	return zstdFrame(head) + strings.Repeat(zstdFrame(strings.Repeat(piece, 1e6/len(piece))), megabytes)
}

func npyClaiming(shape ...int) string {
	var header bytes.Buffer
	_ = npy.WriteHeader(&header, npy.Header{Type: npy.Float64, Shape: shape})
	return header.String()
}

func zipClaiming(name, contents string, size uint64) string {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	w, _ := archive.CreateRaw(&zip.FileHeader{Name: name, CompressedSize64: uint64(len(contents)), UncompressedSize64: size})
	_, _ = io.WriteString(w, contents)
	archive.Close()
	return packed.String()
}

// scatteredSheet is small, but has a value in the last column of many rows.
func scatteredSheet(t *testing.T) string {
	book := excelize.NewFile()
	defer book.Close()
	stream, err := book.NewStreamWriter("Sheet1")
	for row := 1; row < 3000 && err == nil; row++ {
		err = stream.SetRow(fmt.Sprint("XFD", row), []any{row})
	}
	var packed bytes.Buffer
	if err != nil || stream.Flush() != nil || book.Write(&packed) != nil {
		t.Fatal("cannot make the workbook: ", err)
	}
	return packed.String()
}

func TestLimitsUnderACap(t *testing.T) {
	if description := os.Getenv(jobVariable); description != "" {
		readCapped(t, description)
		return
	}
	if testing.Short() {
		t.Skip("each case takes up to a gigabyte")
	}
	first := Options{Targets: []string{"1"}, Header: "no"}
	for _, c := range []form{
		{"first line", repeated("y", "a", 200), y, "line 1 is longer than the limit of 128 MiB", ""},
		{"later line", repeated(strings.Repeat("1 1:1\n", 20), "1 ", 200), Options{}, "line 21 is longer than the limit", ""},
		{"open quote", repeated(plain+body+body+body+"1,2,\"", "1,2,3\n", 200), y, "line 14 is longer than the limit of 128 MiB, or opens a quote", ""},
		{"columns", repeated("1", ",1", 100), first, "more than the limit of 1048576 columns", ""},
		{"columns at the limit", strings.Repeat("7"+strings.Repeat(",1", frame.MaxColumns-1)+"\n", 2), first, "2 1048575", ""},
		{"feature index", "1 268435457:1\n", Options{}, "above the limit of 268435456", ""},
		{"feature index beyond memory", "1 268435456:1\n", Options{}, "needs 4.29 GB of memory", ""},
		{"a large feature index", "1 30000000:1\n", Options{}, "1 30000000", ""},
		{"expansion", repeated(plain+body+body+body, strings.Repeat(" ", 99)+"\n", 20_000), y, "more than 1000 times its size", ""},
		{"expansion of empty lines", repeated("", "\n", 20_000), y, "blank lines", ""},
		{"expansion of comments", repeated("", "#\n", 20_000), y, "not among the columns", ""},
		{"expansion of a Matrix Market header", repeated(banner+"array real general\n", "%"+strings.Repeat(" ", 98)+"\n", 20_000), y, "more than 1000 times", ""},
		{"expansion of an archive", zipClaiming("[Content_Types].xml", "x", 1<<40), y, "more than 1000 times its size", ""},
		{"rows beyond memory", repeated("", strings.Repeat("1,", 99)+"1\n", 250), first, "of memory", ""},
		{"entries beyond memory", repeated("", "1 1:1 2:1 3:1 4:1 5:1 6:1 7:1 8:1 9:1\n", 265), Options{}, "of memory", ""},
		{"indicators beyond memory", lines("y,k", 40_000, func(i int) string { return []string{"1,", fmt.Sprint("1,", i)}[i%2] }),
			with(categorical, func(o *Options) { o.Missing = "mean" }), "of memory", ""},
		{"cells of a sheet", scatteredSheet(t), first, "limit of 33554432 cells", ""},
		{"Parquet beyond memory", contentsOf(t, "testdata/nulls.parquet"), y, "of memory", ""},
		{".npy header", npyClaiming(10_000, 10_000), y, "the header claims", ""},
		{"compressed .npy header", zstdFrame(npyClaiming(10_000, 10_000)), y, "the header claims", ""},
		{".npy shape", npyClaiming(1<<40, 1<<40), y, "impossible shape", ""},
		{".npz header", zipClaiming("x.npy", npyClaiming(10_000, 10_000), 128), y, "the header claims", ""},
		{"Matrix Market array", banner + "array real general\n100000 100000\n1\n", y, "claims 10000000000 entries", ""},
		{"Matrix Market entries", zstdFrame(banner + "coordinate real general\n9 9 99999999999\n1 1 1\n"), y, "the file holds 1", ""},
		{"Matrix Market rows", banner + "coordinate real general\n2000000000 9 0\n", y, "of memory", ""},
		{"Matrix Market columns", banner + "coordinate real general\n9 2000000000 0\n", y, "beyond the limit", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			job, err := json.Marshal(cappedJob{file(t, "data", c.text), c.options})
			if err != nil {
				t.Fatal(err) // a child without a job would start children of its own
			}
			child := exec.Command(os.Args[0], "-test.run=^TestLimitsUnderACap$")
			child.Env = append(os.Environ(), jobVariable+"="+string(job), "GOMAXPROCS=2")
			out, err := child.CombinedOutput()
			if err != nil || !strings.Contains(string(out), c.want) {
				t.Errorf("%v: %.400s\nwant %q", err, out, c.want)
			}
			t.Logf("%v of processor time, %d MB", child.ProcessState.UserTime()+child.ProcessState.SystemTime(),
				child.ProcessState.SysUsage().(*syscall.Rusage).Maxrss/1000)
		})
	}
}
