package chart

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot"
)

func drawn(t *testing.T, name string, panels ...Panel) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := Save(path, panels...); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func everyPanel(name string, values []float64) []Panel {
	names := slices.Repeat([]string{name}, len(values))
	series := []Series{{Name: name, X: values, Y: values, Error: values, Points: true}}
	return []Panel{
		Lines{Title: name, X: Axis{Label: name}, Series: series, Marks: []Mark{{1, name}}},
		Lines{X: Axis{Log: true, Reversed: true}, Y: Axis{Log: true}, Series: series, NameEnds: true},
		Bars{Names: names, Values: values},
		Bars{Names: names, Values: values, Log: true, Reference: 1},
		HeatMap{Columns: names, Rows: []string{name}, Values: [][]float64{values}, Score: name},
	}
}

func TestTextStaysTextInSVG(t *testing.T) {
	const hostile = "<script>\x1b&\n"
	decoder := xml.NewDecoder(bytes.NewReader(drawn(t, "a.svg", everyPanel(hostile, []float64{1, 2})...)))
	found := false
	for {
		token, err := decoder.Token()
		if err == io.EOF {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		if element, ok := token.(xml.StartElement); ok && element.Name.Local == "script" {
			t.Fatal("a name became an element")
		}
		if text, ok := token.(xml.CharData); ok && string(text) == `<script>\x1b&\n` {
			found = true
		}
	}
	if !found {
		t.Error("the name is not in the picture")
	}
}

func TestAnyNumbersCanBeDrawn(t *testing.T) {
	for _, values := range [][]float64{
		nil, {0}, {0, 0}, {-1, -1}, {1, 1 + 1e-15}, {math.NaN(), math.Inf(1), 3}, {1e-320, 1e308, -1e308}, {1e-200, 2e-200}, {1e140, 1e-140},
	} {
		if svg := string(drawn(t, "a.svg", everyPanel("a", values)...)); strings.Contains(svg, "NaN") || !strings.Contains(svg, "</svg>") {
			t.Errorf("%v gives a broken picture", values)
		}
	}
}

func TestPanelsShareAPNG(t *testing.T) {
	config, err := png.DecodeConfig(bytes.NewReader(drawn(t, "a.PNG", everyPanel("a", []float64{1, 2})[:2]...)))
	if err != nil || config.Width != 1760 || config.Height != 640 {
		t.Errorf("got %d×%d, %v", config.Width, config.Height, err)
	}
	if Check("a.pdf") == nil {
		t.Error("a.pdf is accepted")
	}
}

func TestTicks(t *testing.T) {
	labels := func(ticks []plot.Tick) (text string) {
		for _, tick := range ticks {
			text += " " + tick.Label
		}
		return strings.Join(strings.Fields(text), " ")
	}
	for want, ticks := range map[string][]plot.Tick{
		"−0.1 0 0.1 0.2 0.3":     linearTicks(-0.12, 0.33),
		"0.01 0.02 0.05 0.1 0.2": logTicks(-2.1, -0.5),
		"1e−6 1e−5 0.0001 0.001": logTicks(-6.2, -2.5),
	} {
		if got := labels(ticks); got != want {
			t.Errorf("ticks are %s, want %s", got, want)
		}
	}
}

func TestLabelsCanBeRead(t *testing.T) {
	columns := make([]string, 40)
	for i := range columns {
		columns[i] = fmt.Sprint("0.00", 101+2*i)
	}
	heat := string(drawn(t, "a.svg", HeatMap{Columns: columns, Rows: []string{"a"}, Values: [][]float64{make([]float64, 40)}}))
	if count := strings.Count(heat, ">0.001"); count != 6 {
		t.Errorf("%d long names are under the heat map, and 6 fit", count)
	}
	bars := string(drawn(t, "a.svg", Bars{Names: []string{"a", "b"}, Values: []float64{0.11929, 0.11936}}))
	if !strings.Contains(bars, ">0.1193<") || !strings.Contains(bars, ">0.1194<") {
		t.Error("the bars' values are not 0.1193 and 0.1194")
	}
	if !strings.Contains(string(drawn(t, "a.svg", Lines{Series: []Series{{}}})), "nothing to draw") {
		t.Error("an empty panel does not say so")
	}
}
