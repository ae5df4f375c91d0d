package api

import "strings"

// SpareService is a service that has spare guests. Its decision is among the status's, under its target.
type SpareService struct {
	Target    string  `json:"target"`
	Threshold float64 `json:"threshold"`
	// Reliability is null while it cannot be told.
	Reliability *float64    `json:"reliability"`
	Parts       []SparePart `json:"parts"`
}

// SparePart is one part of such a service, with the roles that its guests have now.
type SparePart struct {
	Name    string   `json:"name"`
	Primary string   `json:"primary"`
	Hot     []string `json:"hot"`
	// Cold has the next to start first.
	Cold []string `json:"cold"`
	// Running counts the primary and the hot spares that run, and AgeSeconds is the oldest one's. Both are null if unknown.
	Running     *int     `json:"running"`
	AgeSeconds  *float64 `json:"age_seconds"`
	Reliability *float64 `json:"reliability"`
}

// swapProgress is Progress for a cold spare that takes another guest's place.
func (g Guest) swapProgress() string {
	states := map[string]string{
		"waiting": "was not started", "starting": "starts, and must pass its check", "switching": "gets the traffic",
		"overlapping": "has the traffic, and OLD finishes its work", "retiring": "has taken over, and OLD shuts down",
		"swapped": "has replaced OLD, which is now a cold spare", "reverting": "gives the traffic back",
		"withdrawing": "shuts down again", "withdrawn": "is a cold spare again, and OLD keeps its role", "stranded": "NEEDS YOU",
	}
	return strings.TrimSuffix(g.Name+" "+strings.ReplaceAll(states[g.Stage], "OLD", g.Replaces)+": "+g.Note, ": ")
}
