package chart

import (
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// denseLine is the number of points from which a line is drawn finer, so that it does not clot.
const denseLine = 300

func (l Line) style(position int) draw.LineStyle {
	style := draw.LineStyle{Color: l.Colour.at(position), Width: 1.6}
	if len(l.X) >= denseLine {
		style.Width = 1
	}
	if l.Dashed {
		style.Dashes = []vg.Length{5, 3}
	}
	return style
}

func (b Band) shade(position int) color.Color {
	shade := b.Colour.at(position)
	shade.A = 0x40
	return shade
}

func (p *panel) shows(x, y float64) bool { return p.x.shows(x) && p.y.shows(y) }

func (p *panel) place(x, y float64) vg.Point {
	return vg.Point{X: p.X(p.x.share(x)), Y: p.Y(p.y.share(y))}
}

func (p *panel) dot(at vg.Point, colour color.Color) {
	p.DrawGlyphNoClip(draw.GlyphStyle{Color: colour, Radius: 2.2, Shape: draw.CircleGlyph{}}, at)
}

func (p *panel) drawPoints(points Points, colour color.Color) {
	drawn := map[image.Point]bool{}
	for i, x := range points.X {
		if !p.shows(x, points.Y[i]) {
			continue
		}
		at := p.place(x, points.Y[i])
		if cell := image.Pt(int(at.X/2), int(at.Y/2)); p.Contains(at) && !drawn[cell] {
			drawn[cell] = true
			p.dot(at, colour)
		}
	}
}

func (p *panel) drawLine(line Line, style draw.LineStyle) {
	lone := Points{}
	eachRun(len(line.X), func(i int) bool { return p.shows(line.X[i], line.Y[i]) }, func(from, to int) {
		path := p.thin(line.X[from:to], line.Y[from:to])
		if extent := path[len(path)-1].Sub(path[0]); len(path) <= 4 && extent.Dot(extent) < 1 {
			// Too short to be seen as a line.
			lone.X, lone.Y = append(lone.X, line.X[from]), append(lone.Y, line.Y[from])
		}
		if len(path) > 1 {
			p.StrokeLines(style, p.ClipLinesXY(path)...)
		}
	})
	p.drawPoints(lone, style.Color)
}

func (p *panel) drawBand(band Band, shade color.Color) {
	shown := func(i int) bool { return p.shows(band.X[i], band.Low[i]) && p.y.shows(band.High[i]) }
	eachRun(len(band.X), shown, func(from, to int) {
		outline := p.thin(band.X[from:to], band.High[from:to])
		slices.Reverse(outline)
		p.FillPolygon(shade, p.ClipPolygonXY(append(outline, p.thin(band.X[from:to], band.Low[from:to])...)))
	})
}

// eachRun visits each longest stretch of indexes below n that are all shown.
func eachRun(n int, shown func(int) bool, visit func(from, to int)) {
	for from, to := 0, 0; from < n; from = to + 1 {
		for to = from; to < n && shown(to); {
			to++
		}
		if to > from {
			visit(from, to)
		}
	}
}

// thin keeps the first, lowest, highest and last point of each column of about a pixel,
// which looks the same as the whole line.
func (p *panel) thin(x, y []float64) (path []vg.Point) {
	column := func(i int) float64 { return math.Floor(p.x.share(x[i]) * float64(p.size.Width)) }
	for from, to := 0, 0; from < len(x); from = to {
		lowest, highest := from, from
		for here := column(from); to < len(x) && column(to) == here; to++ {
			if y[to] < y[lowest] {
				lowest = to
			} else if y[to] > y[highest] {
				highest = to
			}
		}
		for _, i := range slices.Compact([]int{from, min(lowest, highest), max(lowest, highest), to - 1}) {
			path = append(path, p.place(x[i], y[i]))
		}
	}
	return path
}
