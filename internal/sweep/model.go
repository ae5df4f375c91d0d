package sweep

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"rejuvd/internal/params"
	"rejuvd/internal/safetext"
	"rejuvd/model"
)

// Model sets a model's parameters from a file and then from KEY=VALUE settings. It hides the model's types.
type Model func(file params.File, settings []string) (problem, error)

// problem is a model with its parameters set.
type problem struct {
	param func(key string) (params.Field, error)
	solve func(context.Context) (Solution, error)
}

// Solution is a model's result, field by field and as a whole.
type Solution struct {
	Fields []params.Field
	JSON   json.RawMessage
}

// NewModel adapts the Default and Solve of a model's package.
func NewModel[Params, Result any](defaults func() Params, solve func(context.Context, Params) (Result, error)) Model {
	return func(file params.File, settings []string) (problem, error) {
		p := defaults()
		if err := params.Fill(&p, file, settings); err != nil {
			return problem{}, errors.New(safetext.Printable(err.Error()))
		}
		return problem{
			param: func(key string) (params.Field, error) { return params.Find(&p, key) },
			solve: func(ctx context.Context) (Solution, error) { return newSolution(solve(ctx, p)) },
		}, nil
	}
}

func newSolution[Result any](result Result, err error) (Solution, error) {
	if err != nil {
		return Solution{}, err
	}
	encoded, err := json.Marshal(result)
	if err != nil {
		return Solution{}, fmt.Errorf("%w: a result is not a finite number; try less extreme values", model.ErrNotConverged)
	}
	return Solution{params.Fields(&result), encoded}, nil
}

// Pick returns the results with these keys, or all if there are none.
func (s Solution) Pick(keys []string) (picked []params.Field) {
	if len(keys) == 0 {
		return s.Fields
	}
	for _, key := range keys {
		if at := slices.IndexFunc(s.Fields, func(f params.Field) bool { return f.Key == key }); at >= 0 {
			picked = append(picked, s.Fields[at])
		}
	}
	return picked
}
