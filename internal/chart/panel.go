package chart

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Size is that of one chart, in points.
type Size struct{ Width, Height vg.Length }

// A chart has this width and height unless it is given a Size.
const (
	width  vg.Length = 720
	height vg.Length = 360
	margin vg.Length = 14
)

// panel draws one chart. Its rectangle shrinks as the texts take their room, and the data get the rest.
type panel struct {
	draw.Canvas
	typeface font.Face
	size     Size
	x, y     scale
}

func newPanel(canvas vg.Canvas, typeface font.Face, size Size, bottom vg.Length) *panel {
	area := vg.Rectangle{Min: vg.Point{Y: bottom}, Max: vg.Point{X: size.Width, Y: bottom + size.Height}}
	return &panel{Canvas: draw.Canvas{Canvas: canvas, Rectangle: area}, typeface: typeface, size: size}
}

func (p *panel) draw(c Chart) {
	p.SetColor(color.White)
	p.Fill(p.Path())
	p.Canvas = draw.Crop(p.Canvas, margin, -margin, margin, -margin/2)
	p.x, p.y = c.scales()
	if c.Title != "" {
		p.write(p.fit(c.Title, titleSize, p.Size().X), titleSize, p.takeRow(titleSize+4), alignLeft)
		p.takeRow(2)
	}
	for _, line := range p.wrap(c.Note, p.Size().X, 4) {
		p.write(line, textSize, p.takeRow(lineGap), alignLeft)
	}
	p.drawLegend(c)
	p.takeRow(10)
	p.drawAxes()
	for i, band := range c.Bands {
		p.drawBand(band, band.shade(i))
	}
	for i, points := range c.Points {
		p.drawPoints(points, points.Colour.at(i))
	}
	for i, line := range c.Lines {
		p.drawLine(line, line.style(i))
	}
}

// takeRow takes room from the top, and returns its lower left corner.
func (p *panel) takeRow(room vg.Length) vg.Point {
	p.Max.Y -= room
	return vg.Point{X: p.Min.X, Y: p.Max.Y}
}

func (p *panel) drawLegend(c Chart) {
	const swatch, mostRows = 20, 5
	at, rows := p.Max, 0
	entry := func(name string, drawSwatch func(x, y vg.Length)) {
		if name == "" {
			return
		}
		name = p.fit(name, textSize, min(width/2-margin, p.Size().X-swatch-5))
		room := swatch + 5 + p.face(textSize).Width(name)
		if at.X+room > p.Max.X {
			if rows++; rows > mostRows {
				return
			}
			at = p.takeRow(lineGap + 3)
		}
		drawSwatch(at.X, at.Y+textSize/3)
		p.write(name, textSize, vg.Point{X: at.X + swatch + 5, Y: at.Y}, alignLeft)
		at.X += room + margin
	}
	for i, points := range c.Points {
		entry(points.Name, func(x, y vg.Length) { p.dot(vg.Point{X: x + swatch/2, Y: y}, points.Colour.at(i)) })
	}
	for i, line := range c.Lines {
		entry(line.Name, func(x, y vg.Length) { p.StrokeLine2(line.style(i), x, y, x+swatch, y) })
	}
	for i, band := range c.Bands {
		entry(band.Name, func(x, y vg.Length) {
			p.StrokeLine2(draw.LineStyle{Color: band.shade(i), Width: textSize}, x, y, x+swatch, y)
		})
	}
}

func (p *panel) drawAxes() {
	xTicks, yTicks := p.x.ticks(float64(9*p.size.Width/width)), p.y.ticks(6)
	// The least indent is the usual one, so that stacked charts line up.
	left, bottom, indent := p.Min.X, p.Min.Y, vg.Length(34)
	for i := range yTicks {
		yTicks[i].label = p.fit(yTicks[i].label, textSize, width/5)
		indent = max(indent, p.face(textSize).Width(yTicks[i].label))
	}
	below := 2*lineGap + 2
	if p.x.Label == "" {
		below = lineGap
	}
	p.Canvas = draw.Crop(p.Canvas, lineGap+indent+8, -margin, below, 0)
	p.write(p.fit(p.x.Label, textSize, p.Size().X), textSize, vg.Point{X: p.Center().X, Y: bottom}, alignCentre)
	p.writeUpwards(p.fit(p.y.Label, textSize, p.Size().Y), vg.Point{X: left + textSize, Y: p.Center().Y})

	// A label that would run into the one before it is left out.
	grid, free := draw.LineStyle{Color: color.Gray{Y: 0xe2}, Width: 0.6}, vg.Length(math.Inf(-1))
	for _, t := range xTicks {
		x, label := p.X(p.x.share(t.value)), p.fit(t.label, textSize, width/5)
		p.StrokeLine2(grid, x, p.Min.Y-3, x, p.Max.Y)
		if half := p.face(textSize).Width(label) / 2; x-half >= free {
			p.write(label, textSize, vg.Point{X: min(x, p.size.Width-half), Y: p.Min.Y - lineGap}, alignCentre)
			free = x + half + 4
		}
	}
	free = vg.Length(math.Inf(-1))
	for _, t := range yTicks {
		y := p.Y(p.y.share(t.value))
		p.StrokeLine2(grid, p.Min.X-3, y, p.Max.X, y)
		if y >= free {
			p.write(t.label, textSize, vg.Point{X: p.Min.X - 6, Y: y - textSize/3}, alignRight)
			free = y + textSize
		}
	}
	p.StrokeLines(draw.LineStyle{Color: color.Gray{Y: 0x70}, Width: 0.6}, []vg.Point{{X: p.Min.X, Y: p.Max.Y}, p.Min, {X: p.Max.X, Y: p.Min.Y}})
}
