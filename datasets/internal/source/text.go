package source

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// MaxLine is the longest line, or quoted record, in bytes.
const MaxLine = 128 << 20

const (
	headSize    = 256 << 10
	maxPreamble = 2 << 20 // of comments and blank lines, beyond which no more is read to find the layout
)

// Text is a file as lines that each end in '\n', perhaps after '\r'. Bytes that are not UTF-8 pass through.
type Text struct {
	Encoding string // if it was converted
	Size     int64  // an upper bound on the length, or -1 if unknown
	Line     int    // the number of the next line
	Space    *scratch.Space
	reader   io.Reader
	pending  []byte // read, and not yet handed out
	ended    bool
}

// Encoding finds an encoding by any of its usual names.
func Encoding(name string) (encoding.Encoding, error) {
	for _, spelling := range []string{name, strings.ReplaceAll(name, "-", ""), strings.ReplaceAll(name, "_", "-"), strings.TrimSuffix(name, "-sig")} {
		if found, err := htmlindex.Get(spelling); err == nil {
			return found, nil
		}
	}
	return nil, message.Errorf("{encoding %q} is not known; try utf-8, utf-16le, windows-1252 or shift_jis", name)
}

// NewText decodes f by its byte-order mark, else by the named encoding, if any.
func NewText(f *File, name string) (*Text, error) {
	lead, _ := f.Peek(512)
	t := &Text{Line: 1, reader: f, Size: f.Size, Space: f.Space}
	var from encoding.Encoding
	var zeros [2]int
	for i, b := range lead {
		if b == 0 {
			zeros[i%2]++
		}
	}
	marked := func(mark string) bool { return bytes.HasPrefix(lead, []byte(mark)) }
	switch {
	case marked("\xef\xbb\xbf"):
		_, _ = f.Discard(3)
	case marked("\xff\xfe\x00\x00"), marked("\x00\x00\xfe\xff"):
		t.Encoding, from = "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case marked("\xff\xfe"), marked("\xfe\xff"), name == "" && zeros[1] > len(lead)/4 && zeros[0] <= zeros[1]/8:
		t.Encoding, from = "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case name == "" && zeros[0] > len(lead)/4 && zeros[1] <= zeros[0]/8:
		t.Encoding, from = "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case name != "":
		var err error
		from, err = Encoding(name)
		if err != nil {
			return nil, err
		}
		t.Encoding = name
	}
	if from != nil {
		t.reader = from.NewDecoder().Reader(f)
	}
	return t, t.readHead()
}

// readHead reads enough to tell a file's layout: a dozen lines of data, or a few long ones.
func (t *Text) readHead() (err error) {
	for size := int(min(uint64(t.Size), headSize-64)) + 64; ; size *= 2 {
		t.pending, err = t.fill(t.pending, min(size, MaxLine))
		if err != nil {
			return err
		}
		if looksBinary(t.pending[:min(len(t.pending), 1024)]) {
			return errors.New("it is neither text nor a known binary format (.npy, .npz, .xlsx, Parquet, PLINK .bed)")
		}
		lines, long, idle := 0, 0, 0
		for line := range bytes.Lines(t.Head()) {
			switch {
			case len(bytes.TrimSpace(line)) == 0 || line[0] == '#' || line[0] == '%':
				idle += min(len(line), 4096)
			case len(line) > 4096:
				lines, long = lines+1, long+1
			default:
				lines++
			}
			if lines == 12 || long == 5 || idle > maxPreamble {
				return nil
			}
		}
		if t.ended || long >= 3 && size >= 4<<20 || size >= MaxLine && len(t.Head()) > 0 {
			return nil
		} else if size >= MaxLine {
			return t.tooLong()
		}
	}
}

func looksBinary(lead []byte) bool {
	controls := 0
	for _, b := range lead {
		if b < '\t' || b > '\r' && b < 0x1a {
			controls++
		}
	}
	return controls > 4 && controls > len(lead)/16
}

func (t *Text) tooLong() error {
	return fmt.Errorf("line %d is longer than the limit of %d MiB, or opens a quote that is never closed", t.Line, MaxLine>>20)
}

// Head returns the first whole lines of what remains, without consuming them.
func (t *Text) Head() []byte { return t.pending[:LastLine(t.pending)] }

// Discard consumes the first n bytes of Head.
func (t *Text) Discard(n int) {
	t.Line += bytes.Count(t.pending[:n], []byte{'\n'})
	t.pending = t.pending[n:]
}

// LastLine returns the length of the whole lines in text.
func LastLine(text []byte) int {
	// IndexByte is far quicker than LastIndexByte, so it finds the last 512 bytes that hold a line end.
	for end := len(text); end > 0; end -= 512 {
		if bytes.IndexByte(text[max(end-512, 0):end], '\n') >= 0 {
			return bytes.LastIndexByte(text[:end], '\n') + 1
		}
	}
	return 0
}

// fill reads until buffer has size bytes, and turns each lone '\r' into '\n'.
func (t *Text) fill(buffer []byte, size int) ([]byte, error) {
	if t.ended || len(buffer) >= size {
		return buffer, nil
	}
	from := max(len(buffer)-1, 0)
	buffer = slices.Grow(buffer, size+1-len(buffer))
	for len(buffer) < size && !t.ended {
		n, err := t.reader.Read(buffer[len(buffer):size])
		buffer = buffer[:len(buffer)+n]
		t.ended = err == io.EOF
		if err != nil && !t.ended {
			return nil, err
		}
	}
	if t.ended {
		// DOS ends a text file with Ctrl-Z.
		buffer = bytes.TrimSuffix(buffer, []byte{0x1a})
		if !bytes.HasSuffix(buffer, []byte{'\n'}) {
			buffer = append(buffer, '\n')
		}
	}
	for rest := buffer[from:]; ; {
		at := bytes.IndexByte(rest, '\r')
		if at < 0 || at == len(rest)-1 {
			return buffer, nil
		}
		if rest[at+1] != '\n' {
			rest[at] = '\n'
		}
		rest = rest[at+1:]
	}
}

// SkipLines consumes the first n lines.
func (t *Text) SkipLines(n int) error {
	for last := t.Line + n; t.Line < last && len(t.Head()) > 0; {
		for line := range bytes.Lines(t.Head()) {
			if t.Line < last {
				t.Discard(len(line))
			}
		}
		if err := t.readHead(); err != nil {
			return err
		}
	}
	return nil
}

// NextLine consumes a line, or returns nil at the end.
func (t *Text) NextLine() ([]byte, error) {
	if bytes.IndexByte(t.pending, '\n') < 0 {
		if err := t.readHead(); err != nil {
			return nil, err
		}
	}
	line := t.pending[:bytes.IndexByte(t.pending, '\n')+1]
	if len(line) == 0 {
		return nil, nil
	}
	t.Discard(len(line))
	return line, nil
}
