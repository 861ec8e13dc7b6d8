package tiff

import (
	"io"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// draft lays the pages out uncompressed, as they are in the output if that has no compression and no masks.
// Otherwise the masks' bits follow them, and the output is packed from both.
func (e *encoder) draft() raster.Draft {
	plain := *e
	plain.Raster = new(*e.Raster)
	plain.Masked = false
	header, directories, _ := plain.frame(e.plainSizes())
	p, pages := &e.page, int64(len(e.stack.places))
	planeBytes := int64(e.Height) * int64(p.rowBytes())
	planes := int64(p.samples / p.interleaved())
	start := func(page, sample int) int64 {
		return int64(len(header)) + (int64(page)*planes+int64(sample))*planeBytes
	}
	end := start(int(pages), 0)
	maskStart := func(page int) int64 { return end + int64(page)*e.maskBytes() }

	d := raster.Draft{Size: end + int64(len(directories)), Identity: slices.Concat(header, directories)}
	d.Put = func(file raster.File, part *raster.Raster, box raster.Box) error {
		all := block{width: e.Width, height: e.Height}
		for n, at := range e.stack.places {
			if !box.Crosses(at.frame, at.z) {
				continue
			}
			for sample := range int(planes) {
				err := p.rows(start(n, sample), all, all.within(box)).Write(file, func(run raster.Run) { e.encodeRun(run, part, at.within(box), sample) })
				if err != nil {
					return err
				}
			}
			if e.Masked {
				size := int64(raster.Pieces(e.Width, 8))
				rows := raster.Rows{Offset: maskStart(n) + int64(box.Y)*size, Stride: size, Bits: 1, First: box.X, Pixels: box.Width, Count: box.Height}
				if err := rows.Write(file, func(run raster.Run) { e.encodeMask(run, part, at.within(box)) }); err != nil {
					return err
				}
			}
		}
		return nil
	}
	if !e.compressed && !e.Masked {
		d.Seal = func(file raster.File) error {
			if _, err := file.WriteAt(header, 0); err != nil {
				return err
			}
			_, err := file.WriteAt(directories, end)
			return err
		}
		return d
	}
	d.Size = end
	if e.Masked {
		d.Size = maskStart(int(pages))
	}
	d.Pack = func(w io.Writer, file, spool raster.File) error {
		return e.write(w, contents{
			strip: func(buffer []byte, page int, b block) error {
				_, err := file.ReadAt(buffer, start(page, b.sample)+int64(b.y)*int64(p.rowBytes()))
				return err
			},
			mask:  func(page int) io.Reader { return io.NewSectionReader(file, maskStart(page), e.maskBytes()) },
			spool: spool,
		})
	}
	return d
}
