package target

import "testing"

func FuzzText(f *testing.F) {
	for text, want := range map[string]ID{"host": TheHost, "guest:a:b": Guest.Named("a:b"), "guest:": {Kind: "guest:"}, "host:x": {Host, "x"}} {
		if f.Add(text); Parse(text) != want {
			f.Errorf("%q is read as %#v", text, Parse(text))
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got := Parse(text).String(); got != text {
			t.Errorf("%q comes back as %q", text, got)
		}
	})
}
