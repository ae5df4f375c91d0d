// Package chart draws lines, points and bands as SVG or PNG.
//
// It uses gonum/plot's canvases but not its root package, which parses twelve
// fonts at the start of every process that links it, the daemon included.
package chart

import (
	"bytes"
	"errors"
	"fmt"
	"image/color"
	"io"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Chart is one plot. Whatever has a name appears in its legend.
// Values that an axis cannot show, such as NaN, leave a gap.
type Chart struct {
	Title string
	// Note is a few sentences under the title.
	Note   string
	X, Y   Axis
	Lines  []Line
	Points []Points
	Bands  []Band
}

// Axis is linear and fits the data, unless its fields say otherwise.
type Axis struct {
	Label string
	Log   bool
	// Dates says that values are Unix times, to be shown in UTC.
	Dates bool
	// Min and Max fix the range if Min is less than Max. What lies outside is cut off.
	Min, Max float64
	// Ticks replaces the round values that would be marked.
	Ticks []float64
	// Format writes a tick's label.
	Format func(value float64) string
}

// Line joins its points in order. A long one is thinned, with its extremes kept.
type Line struct {
	Name   string
	X, Y   []float64
	Colour Colour
	Dashed bool
}

// Points are drawn as dots.
type Points struct {
	Name   string
	X, Y   []float64
	Colour Colour
}

// Band shades the area between Low and High, behind everything else.
type Band struct {
	Name         string
	X, Low, High []float64
	Colour       Colour
}

// Colour is one of Okabe and Ito's, which colour-blind readers can tell apart.
// The zero value goes by position: the first line, points and band share a colour, and so on.
type Colour int

// The palette, in the order in which it is handed out.
const (
	Blue Colour = iota + 1
	Vermilion
	Green
	Orange
	Purple
	Sky
	Black
)

func (c Colour) at(position int) color.NRGBA {
	palette := [...]uint32{0x0072b2, 0xd55e00, 0x009e73, 0xe69f00, 0xcc79a7, 0x56b4e9, 0x222222}
	if c > 0 {
		position = int(c) - 1
	}
	rgb := palette[position%len(palette)]
	return color.NRGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: 0xff}
}

// CheckPath tells whether Save can be expected to work, before the work of making a chart.
func CheckPath(path string) error {
	if extension := strings.ToLower(filepath.Ext(path)); extension != ".svg" && extension != ".png" {
		return fmt.Errorf("cannot tell the format of the plot %q; end its name in .svg or .png", path)
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("cannot write the plot: there is no directory %q", filepath.Dir(path))
	}
	return nil
}

// Save writes the chart as SVG or PNG, by the path's extension.
func (c Chart) Save(path string) error { return Save(path, c) }

// Save writes charts one above the other, as SVG or PNG by the path's extension.
func Save(path string, charts ...Chart) error {
	if err := CheckPath(path); err != nil {
		return err
	}
	write := Size{width, height}.WriteSVG
	if strings.EqualFold(filepath.Ext(path), ".png") {
		write = writePNG
	}
	var image bytes.Buffer
	if err := write(&image, charts...); err != nil {
		return err
	}
	if err := os.WriteFile(path, image.Bytes(), 0o666); err != nil {
		return fmt.Errorf("cannot write the plot: %w", err)
	}
	return nil
}

// WriteSVG writes charts one above the other as one svg element, which may stand in a file or in HTML.
// Each chart has that size; the size of its text is fixed.
func (s Size) WriteSVG(out io.Writer, charts ...Chart) error {
	image, err := render(charts, s, func(height vg.Length) vg.CanvasWriterTo { return vgsvg.New(s.Width, height) })
	if err != nil {
		return err
	}
	_, element, _ := strings.Cut(string(image), "<svg")
	// Arial has the same metrics, for viewers that lack the font.
	const family = `style="font-family:Liberation Sans`
	_, err = io.WriteString(out, "<svg"+strings.ReplaceAll(element, family, family+",Arial,sans-serif"))
	return err
}

func writePNG(out io.Writer, charts ...Chart) error {
	image, err := render(charts, Size{width, height}, func(height vg.Length) vg.CanvasWriterTo {
		return vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(120))}
	})
	if err == nil {
		_, err = out.Write(image)
	}
	return err
}

func render(charts []Chart, size Size, newCanvas func(height vg.Length) vg.CanvasWriterTo) ([]byte, error) {
	if len(charts) == 0 {
		return nil, errors.New("there is nothing to plot")
	}
	typeface, err := loadTypeface()
	if err != nil {
		return nil, err
	}
	canvas := newCanvas(vg.Length(len(charts)) * size.Height)
	for i, c := range charts {
		if err := c.checkLengths(); err != nil {
			return nil, err
		}
		newPanel(canvas, typeface, size, vg.Length(len(charts)-1-i)*size.Height).draw(c)
	}
	var image bytes.Buffer
	_, err = canvas.WriteTo(&image)
	return image.Bytes(), err
}

// eachSeries visits all the data in the chart. A band counts as its two edges.
func (c Chart) eachSeries(visit func(x, y []float64)) {
	for _, line := range c.Lines {
		visit(line.X, line.Y)
	}
	for _, points := range c.Points {
		visit(points.X, points.Y)
	}
	for _, band := range c.Bands {
		visit(band.X, band.Low)
		visit(band.X, band.High)
	}
}

func (c Chart) checkLengths() (err error) {
	c.eachSeries(func(x, y []float64) {
		if len(x) != len(y) {
			err = fmt.Errorf("the chart %q pairs %d values of x with %d of y", c.Title, len(x), len(y))
		}
	})
	return err
}
