package chart

import (
	"image/color"
	"math"
	"sort"
	"strings"
	"unicode"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"golang.org/x/image/font/opentype"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

const (
	titleSize vg.Length = 13
	textSize  vg.Length = 10
	lineGap   vg.Length = 14

	alignLeft, alignCentre, alignRight vg.Length = 0, 0.5, 1

	// longestText is more characters than fit anywhere.
	longestText = 600
)

func loadTypeface() (font.Face, error) {
	face, err := opentype.Parse(liberationsansregular.TTF)
	return font.Face{Font: font.Font{Typeface: "Liberation", Variant: "Sans"}, Face: face}, err
}

func (p *panel) face(size vg.Length) *font.Face {
	face := p.typeface
	face.Font.Size = size
	return &face
}

// fit makes a text one line that is valid in XML, and cuts out its middle if it is wider than room.
func (p *panel) fit(text string, size, room vg.Length) string {
	runes := []rune(text)
	for i, r := range runes {
		if !unicode.IsGraphic(r) {
			runes[i] = '?'
		}
	}
	if len(runes) <= longestText && p.face(size).Width(string(runes)) <= room {
		return string(runes)
	}
	ends := func(n int) string { return string(runes[:n]) + "…" + string(runes[len(runes)-n:]) }
	return ends(sort.Search(min(len(runes), longestText)/2, func(n int) bool { return p.face(size).Width(ends(n+1)) > room }))
}

// wrap breaks a text into at most the given number of lines.
func (p *panel) wrap(text string, room vg.Length, most int) (lines []string) {
	for words := strings.Fields(text); len(words) > 0; {
		n := len(words)
		if len(lines) < most-1 {
			n = 1 + sort.Search(min(n-1, longestText), func(n int) bool { return p.face(textSize).Width(strings.Join(words[:n+2], " ")) > room })
		}
		lines, words = append(lines, p.fit(strings.Join(words[:n], " "), textSize, room)), words[n:]
	}
	return lines
}

// write draws a text that has been through fit.
func (p *panel) write(text string, size vg.Length, at vg.Point, align vg.Length) {
	if text == "" {
		return
	}
	at.X -= align * p.face(size).Width(text)
	p.SetColor(color.Gray{Y: 0x22})
	p.FillString(*p.face(size), at, text)
}

func (p *panel) writeUpwards(text string, centre vg.Point) {
	p.Push()
	p.Rotate(math.Pi / 2)
	p.write(text, textSize, vg.Point{X: centre.Y, Y: -centre.X}, alignCentre)
	p.Pop()
}
