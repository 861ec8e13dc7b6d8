// Command picture draws the README's noisy texture, beside what total variation and restore make of it.
package main

import (
	"context"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"io"
	"log"

	"golang.org/x/image/font"
	"golang.org/x/image/font/basicfont"
	"golang.org/x/image/math/fixed"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

const side, gap, caption = 300, 8, 22

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	clean := must(images.Generate("texture", 1, side, side, 1))
	noisy := must(images.AddNoise(clean, 0.1, 2))
	picture := image.NewGray(image.Rect(0, 0, 3*side+2*gap, side+caption))
	draw.Draw(picture, picture.Rect, image.White, image.Point{}, draw.Src)
	for k, model := range []denoise.Model{{}, {Auto: true}, {Auto: true, Penalty: denoise.Best}} {
		panel, left := must(denoise.Solve(context.Background(), []denoise.Problem{{Image: noisy, Model: model}}, denoise.Options{}))[0].Image, k*(side+gap)
		for i, sample := range panel.Float64 {
			picture.Pix[picture.PixOffset(left+i%side, caption+i/side)] = uint8(255*min(max(sample, 0), 1) + 0.5)
		}
		text := font.Drawer{Dst: picture, Src: image.Black, Face: basicfont.Face7x13, Dot: fixed.P(left+2, caption-7)}
		text.DrawString(fmt.Sprintf("%s, %.1f dB", []string{"noisy", "denoise", "restore"}[k], must(images.PSNR(clean, panel))))
	}
	if err := atomicfile.Write("docs/restore.png", func(w io.Writer) error { return png.Encode(w, picture) }); err != nil {
		log.Fatal(err)
	}
}
