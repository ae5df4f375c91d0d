package versioned

import (
	"errors"
	"testing"
)

type note struct {
	Owner string `json:"owner"`
	Count int    `json:"count"`
}

func TestDecode(t *testing.T) {
	for text, want := range map[string]error{
		`{"version":2,"owner":"a"}`:             nil,
		`{"version":1,"owner":"a","new":true}`:  nil,
		`{"owner":"a"}`:                         nil,
		`{"version":3,"owner":"a"}`:             ErrNewer,
		`{"owner":{"id":7},"version":3}`:        ErrNewer,
		`{"version":2,"owner":"a","count":"x"}`: ErrDamaged,
		`{"version":"2","owner":"a"}`:           ErrDamaged,
		`{"version":2,"owner":"a"`:              ErrDamaged,
		``:                                      ErrDamaged,
	} {
		if got, err := Decode[note]([]byte(text), 2); !errors.Is(err, want) || (got.Owner == "a") != (want == nil) {
			t.Errorf("%s gives %+v and %v, want %v", text, got, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(`{"version":1,"owner":"a","count":2}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := Decode[note](data, 1); err != nil && got != (note{}) {
			t.Fatalf("%q gives %+v beside %v", data, got, err)
		}
	})
}
