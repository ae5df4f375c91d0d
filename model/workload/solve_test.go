package workload

import (
	"testing"

	"rejuvd/model/internal/modeltest"
)

func TestReferenceCases(t *testing.T) { modeltest.Run(t, "testdata/cases.jsonl", Default, Solve) }
