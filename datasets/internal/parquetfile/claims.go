package parquetfile

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/resolvent-solver/resolvent/datasets/internal/source"
)

var errPageClaim = errors.New("a page claims more than it holds")

// checkSize weighs the footer's claims before any page is read, and returns the number of rows.
func checkSize(file *parquet.File, width int) (int, error) {
	var rows, unpacked float64
	for _, group := range file.Metadata().RowGroups {
		for _, chunk := range group.Columns {
			if m := chunk.MetaData; m.NumValues < group.NumRows || m.TotalCompressedSize > file.Size() || m.TotalUncompressedSize < 0 {
				return 0, errDamaged
			}
			unpacked += float64(chunk.MetaData.TotalUncompressedSize)
		}
		rows += float64(group.NumRows)
		if group.NumRows < 0 || rows > math.MaxInt32 || width == 0 {
			return 0, errDamaged
		}
	}
	return int(rows), source.CheckExpansion(file.Size(), int64(min(unpacked, 1<<62)))
}

// checkPages weighs the headers of a chunk's pages, for which the library allocates on trust.
// A header that cannot be read is left for it to report.
func checkPages(file *parquet.File, chunk *format.ColumnMetaData) error {
	start := cmp.Or(chunk.DictionaryPageOffset, chunk.DataPageOffset)
	pages, buffer := io.NewSectionReader(file, start, chunk.TotalCompressedSize), bufio.NewReaderSize(nil, 512)
	for {
		var header format.PageHeader
		buffer.Reset(pages)
		if thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(buffer)).Decode(&header) != nil {
			return nil
		}
		packed, unpacked := int64(header.CompressedPageSize), int64(header.UncompressedPageSize)
		end, _ := pages.Seek(packed-int64(buffer.Buffered()), io.SeekCurrent)
		values := int64(max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues))
		if packed < 0 || end > pages.Size() || unpacked > max(chunk.TotalUncompressedSize, 1<<20) ||
			values > chunk.NumValues || int64(header.DictionaryPageHeader.V.NumValues) > 8*unpacked {
			return fmt.Errorf("%w: %v", errDamaged, errPageClaim)
		}
	}
}

// warySnappy refuses a page that claims more than Snappy can expand to, before that much is allocated.
type warySnappy struct{ compress.Codec }

func (c warySnappy) Decode(dst, src []byte) ([]byte, error) {
	if claimed, _ := binary.Uvarint(src); claimed > 32*uint64(len(src)) {
		return nil, errPageClaim
	}
	return c.Codec.Decode(dst, src)
}
