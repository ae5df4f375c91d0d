package scheduler

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the answers in testdata")

// A story carries out one command of a transcript, and returns what it prints.
type story func(t *testing.T, command string, args []string) string

// runTranscripts plays each file with a fresh story. A file is blocks with a blank line between
// them, and a block is # comments and commands, then "----" and what the commands print.
func runTranscripts(t *testing.T, pattern string, begin func() story) {
	paths, _ := filepath.Glob(filepath.Join("testdata", pattern))
	if len(paths) == 0 {
		t.Fatalf("no transcript matches %s", pattern)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			data, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			tell := begin()
			blocks := strings.Split(strings.TrimSpace(string(data)), "\n\n")
			for i, want := range blocks {
				if blocks[i] = play(t, tell, want); blocks[i] != want && !*update {
					t.Errorf("got\n%s\n\nwant\n%s", blocks[i], want)
				}
			}
			if *update {
				if err := os.WriteFile(path, []byte(strings.Join(blocks, "\n\n")+"\n"), 0o600); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

func play(t *testing.T, tell story, block string) string {
	commands, _, _ := strings.Cut(block, "\n----")
	played := commands + "\n----\n"
	for line := range strings.Lines(commands) {
		if words := strings.Fields(line); !strings.HasPrefix(line, "#") {
			played += tell(t, words[0], words[1:])
		}
	}
	return strings.TrimSpace(played)
}
