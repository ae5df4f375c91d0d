// Package model holds what the solvers and the published models below it share.
// All of them are pure: no I/O, no clock, no globals.
//
// A model's package has a Params, a Default that is the paper's own case, a flat Result,
// and a Solve. Their fields carry the tags json, help and unit, from which the command line is built.
package model

import (
	"context"
	"errors"
	"fmt"
)

// ErrNotConverged means that a solver gave up short of its tolerance.
var ErrNotConverged = errors.New("the solver has not converged")

// ParamError is an impossible value, or one that makes a model too large to solve.
type ParamError struct {
	// Key is the parameter's JSON name.
	Key string
	// Problem says what is wrong and what would be right.
	Problem string
}

func (e *ParamError) Error() string { return e.Key + ": " + e.Problem }

// BadParam returns a *ParamError.
func BadParam(key, format string, args ...any) error {
	return &ParamError{Key: key, Problem: fmt.Sprintf(format, args...)}
}

type progressKey struct{}

// WithProgress has long solves describe their progress to report, perhaps from several goroutines.
func WithProgress(ctx context.Context, report func(stage string)) context.Context {
	return context.WithValue(ctx, progressKey{}, report)
}

// Checkpoint reports progress, and returns an error once the solve should stop.
func Checkpoint(ctx context.Context, format string, args ...any) error {
	if report, wanted := ctx.Value(progressKey{}).(func(string)); wanted {
		report(fmt.Sprintf(format, args...))
	}
	return ctx.Err()
}
