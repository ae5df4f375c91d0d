package chart

import (
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// drawn returns a chart's SVG, which must be well formed, and the texts in it.
func drawn(t *testing.T, c Chart) (svg string, texts []string) {
	t.Helper()
	var out strings.Builder
	if err := (Size{width, height}).WriteSVG(&out, c); err != nil {
		t.Fatal(err)
	}
	for decoder := xml.NewDecoder(strings.NewReader(out.String())); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return out.String(), texts
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok && strings.TrimSpace(string(text)) != "" {
			texts = append(texts, string(text))
		}
	}
}

func TestTextStaysText(t *testing.T) {
	const name, shown = "<script>&\"$x$\x00\n\u202e", `<script>&"$x$???`
	x := []float64{1, 2}
	svg, texts := drawn(t, Chart{Title: name, Note: strings.Repeat("long ", 1000), X: Axis{Label: name}, Y: Axis{Label: name}, Lines: []Line{{Name: name, X: x, Y: x}}})
	if got := strings.Count(strings.Join(texts, "\n"), shown); got != 4 || strings.Contains(svg, "<script") {
		t.Errorf("the name is shown %d times in %q", got, texts)
	}
	if !strings.HasPrefix(svg, "<svg") || !strings.Contains(texts[4], "…") {
		t.Errorf("the SVG begins %.20q, and the note ends %q", svg, texts[4])
	}
}

func TestTicksAreRound(t *testing.T) {
	const march = 1772323200 // 1 March 2026
	for want, axis := range map[string]Axis{
		"0|0.1|0.2|0.3|0.4|0.5":               {Min: 0, Max: 0.5},
		"0.99991|0.99992|0.99993|0.99994":     {Min: 0.999901, Max: 0.999949},
		"0.01|0.1|1|10|100":                   {Min: 0.005, Max: 300, Log: true},
		"1|2|5|10|20":                         {Min: 1, Max: 30, Log: true},
		"1 Mar|2 Mar|3 Mar|4 Mar":             {Min: march, Max: march + 3.5*86400, Dates: true},
		"1 Mar 00:00|1 Mar 01:00|1 Mar 02:00": {Min: march, Max: march + 10000, Dates: true},
		"Apr 2026|Jul 2026|Oct 2026|Jan 2027": {Min: march, Max: march + 365*86400, Dates: true},
		"x|xxx":                               {Min: 0, Max: 5, Ticks: []float64{3, 1, 9}, Format: func(v float64) string { return strings.Repeat("x", int(v)) }},
	} {
		x, _ := Chart{X: axis}.scales()
		var labels []string
		for _, tick := range x.ticks(5) {
			labels = append(labels, tick.label)
		}
		if got := strings.Join(labels, "|"); got != want {
			t.Errorf("ticks are %s, want %s", got, want)
		}
	}
}

func TestOddDataIsDrawn(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, values := range [][]float64{
		nil, {0}, {7, 7, 7}, {nan, nan}, {1, nan, 2, inf, 3, -inf}, {-1, 0, 1}, {1e18, 1e18 + 256}, {1e9, 1e9 + 1e-3},
		{5e-324, 1e-310}, {-math.MaxFloat64, math.MaxFloat64}, {1e-299, 9e299},
	} {
		for _, axis := range []Axis{{}, {Log: true}, {Dates: true}, {Min: 1, Max: 2}} {
			svg, _ := drawn(t, Chart{X: axis, Y: axis, Lines: []Line{{X: values, Y: values}}, Points: []Points{{X: values, Y: values}},
				Bands: []Band{{X: values, Low: values, High: values}}})
			if strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") {
				t.Errorf("%v on %+v is drawn at no number", values, axis)
			}
		}
	}
}

func TestThinningKeepsExtremes(t *testing.T) {
	x, y := make([]float64, 200_000), make([]float64, 200_000)
	for i := range x {
		x[i], y[i] = float64(i), math.Sin(float64(i))
	}
	y[12345], y[12346] = 9, -9
	p := newPanel(nil, panel{}.typeface, Size{width, height}, 0)
	p.x, p.y = Chart{Lines: []Line{{X: x, Y: y}}}.scales()
	path := p.thin(x, y)
	for _, i := range []int{0, 12345, 12346, len(x) - 1} {
		if !slices.Contains(path, p.place(x[i], y[i])) {
			t.Errorf("point %d is lost", i)
		}
	}
	if len(path) > 4*int(width) {
		t.Errorf("%d points are left", len(path))
	}
}

func TestSave(t *testing.T) {
	dir, c := t.TempDir(), Chart{Lines: []Line{{X: []float64{1, 2}, Y: []float64{3, 4}, Dashed: true}}}
	if err := Save(filepath.Join(dir, "two.PNG"), c, c); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(filepath.Join(dir, "two.PNG"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if size, err := png.DecodeConfig(file); err != nil || size.Width != 1200 || size.Height != 1200 {
		t.Errorf("two charts make %+v, %v", size, err)
	}
	c.Lines[0].Y = nil
	for name, want := range map[string]string{"a.pdf": ".svg or .png", "none/a.svg": "no directory", "a.svg": "2 values of x with 0"} {
		if err := c.Save(filepath.Join(dir, name)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
