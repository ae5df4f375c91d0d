package doctor

import (
	"fmt"
	"strings"
)

// Level is how much a finding matters.
type Level string

// The levels. Only a Problem fails the examination.
const (
	OK Level = "ok"
	// Off is a feature that the config does not use.
	Off Level = "off"
	// Unknown is what could not be checked. It is never taken for OK.
	Unknown Level = "unknown"
	// Warning passes by itself, is the operator's own choice, or blocks only what the agent would not do unasked.
	Warning Level = "warning"
	Problem Level = "problem"
)

// Finding is one fact about the config or the host.
type Finding struct {
	Check string `json:"check"`
	Level Level  `json:"level"`
	// Subject is the guest, peer, unit, command or file, where a check looks at several.
	Subject string `json:"subject,omitempty"`
	Message string `json:"message"`
	// Fix is set unless the level is OK or Off.
	Fix string `json:"fix,omitempty"`
}

// Report holds the findings, check by check.
type Report struct {
	Problems int       `json:"problems"`
	Warnings int       `json:"warnings"`
	Unknown  int       `json:"unknown"`
	Findings []Finding `json:"findings"`
	// BadFile means that the config that was asked for by name is missing or invalid.
	BadFile bool `json:"-"`
}

// note takes down the findings of one check, about one subject.
type note struct {
	report         *Report
	check, subject string
}

func (n note) about(subject string) note {
	n.subject = subject
	return n
}

func (n note) ok(format string, args ...any) { n.add(OK, fmt.Sprintf(format, args...), "") }

func (n note) off(message string) { n.add(Off, message, "") }

func (n note) add(level Level, message, fix string) {
	switch level {
	case Problem:
		n.report.Problems++
	case Warning:
		n.report.Warnings++
	case Unknown:
		n.report.Unknown++
	}
	n.report.Findings = append(n.report.Findings, Finding{Check: n.check, Level: level, Subject: n.subject, Message: message, Fix: fix})
}

// quote passes on one of the agent's own messages, which have the form "cause; fix" where they know of a fix.
func (n note) quote(level Level, message, otherwise string) {
	if at := strings.LastIndex(message, "; "); at >= 0 {
		message, otherwise = message[:at], message[at+len("; "):]
	}
	n.add(level, message, otherwise)
}
