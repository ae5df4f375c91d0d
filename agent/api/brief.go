package api

import "rejuvd/estimator"

// mostQuietSignals bounds the signals that do not age, so that a large host's brief status fits a screen or two.
const mostQuietSignals = 40

// LeftOut counts the signals that a brief status lacks, and those of them that have no verdict.
type LeftOut struct {
	Signals int `json:"signals"`
	Unknown int `json:"unknown"`
}

// IsFinding is true of a signal that ages or is exhausted.
func (s Signal) IsFinding() bool { return s.Verdict == estimator.Aging || s.Exhausted }

// brief keeps every finding, and drops the rest of what grows with the number of guests and units.
func (s Status) brief() Status {
	all, quiet := s.Signals, 0
	s.Signals, s.Context, s.Learned = []Signal{}, []Reading{}, []Learned{}
	for _, signal := range all {
		switch {
		case signal.IsFinding():
			s.Signals = append(s.Signals, signal)
		case !signal.Unlisted && quiet < mostQuietSignals:
			s.Signals, quiet = append(s.Signals, signal), quiet+1
		case signal.Verdict == estimator.Unknown:
			s.LeftOut.Unknown++
		}
	}
	s.LeftOut.Signals = len(all) - len(s.Signals)
	return s
}
