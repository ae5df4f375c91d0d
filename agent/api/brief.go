package api

import (
	"slices"

	"rejuvd/estimator"
)

// mostQuietSignals bounds the signals that do not age, so that a large host's brief status fits a screen or two.
const mostQuietSignals = 40

// LeftOut counts the signals that a brief status lacks, and those of them that have no verdict.
type LeftOut struct {
	Signals int `json:"signals"`
	Unknown int `json:"unknown"`
}

// brief keeps every signal that ages or is exhausted, and drops the rest of what grows with the number of guests.
func (s Status) brief() Status {
	kept := len(s.Signals)
	if firstQuiet := slices.IndexFunc(s.Signals, func(signal Signal) bool { return signal.Verdict != estimator.Aging && !signal.Exhausted }); firstQuiet >= 0 {
		kept = min(kept, firstQuiet+mostQuietSignals)
	}
	s.LeftOut = LeftOut{Signals: len(s.Signals) - kept}
	for _, signal := range s.Signals[kept:] {
		if signal.Verdict == estimator.Unknown {
			s.LeftOut.Unknown++
		}
	}
	s.Signals, s.Context, s.Learned = s.Signals[:kept], []Reading{}, []Learned{}
	return s
}
