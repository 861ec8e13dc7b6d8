// Command picture draws the manual's noisy and blurred pictures, each beside what denoise and restore make of it.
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
	compare("docs/restore.png", "texture", "noisy", [3]float64{}, 0.1)
	compare("docs/deblur.png", "photo", "blurred", [3]float64{0, 2, 2}, 0.005)
}

func compare(path, kind, fault string, blur [3]float64, noise float64) {
	clean := must(images.Generate(kind, 1, side, side, 1))
	data := must(images.AddNoise(must(images.Blur(clean, blur)), noise, 2))
	picture := image.NewGray(image.Rect(0, 0, 3*side+2*gap, side+caption))
	draw.Draw(picture, picture.Rect, image.White, image.Point{}, draw.Src)
	for k, model := range []denoise.Model{{}, {Auto: true, GaussianPSF: blur}, {Auto: true, GaussianPSF: blur, Penalty: denoise.Best}} {
		panel, left := must(denoise.Solve(context.Background(), []denoise.Problem{{Image: data, Model: model}}, denoise.Options{}))[0].Image, k*(side+gap)
		for i, sample := range panel.Float64 {
			picture.Pix[picture.PixOffset(left+i%side, caption+i/side)] = uint8(255*min(max(sample, 0), 1) + 0.5)
		}
		text := font.Drawer{Dst: picture, Src: image.Black, Face: basicfont.Face7x13, Dot: fixed.P(left+2, caption-7)}
		text.DrawString(fmt.Sprintf("%s, %.1f dB", []string{fault, "denoise", "restore"}[k], must(images.PSNR(clean, panel))))
	}
	if err := atomicfile.Write(path, func(w io.Writer) error { return png.Encode(w, picture) }); err != nil {
		log.Fatal(err)
	}
}
