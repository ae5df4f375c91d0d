package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rejuvd/agent/api"
)

func TestACommandsLogIsCapped(t *testing.T) {
	d := newDaemon(t, "observe")
	d.stop()
	// The command leaves a daemon behind, which floods the log on cue and then shows that it has lived through that.
	d.write("restart.sh", `cd "$(dirname "$0")"
(until [ -e cue ] || [ ! -e restart.sh ]; do sleep 0.1; done; head -c 20000000 /dev/zero && sleep 3 && echo more && touch lived) &
yes | head -c 20000000; sleep 0.2; echo the last words; exit 1`)
	d.write("self.pid", fmt.Sprint(os.Getpid()))
	d.write("notes.log", strings.Repeat("x", 2<<20))
	d.watches = fmt.Sprintf("[[watch]]\nname = \"app\"\npid_file = \"self.pid\"\nrestart = [\"sh\", %q]\n", filepath.Join(d.dir, "restart.sh"))
	d.configure("observe")
	d.start()
	size := func(name string) int64 {
		info, err := os.Stat(filepath.Join(d.dir, name))
		if err != nil {
			return -1
		}
		return info.Size()
	}
	d.run("", "rejuvenate", "service:app", "--yes").want(t, 1, "the last words")
	if got := size("restart-app.log"); got > 1<<20 {
		t.Fatalf("the command left %d bytes", got)
	}

	d.stop()
	d.write("cue", "")
	d.start()
	d.await("the command's daemon to live on, with a small log", func(api.Status) bool { return size("lived") == 0 && size("restart-app.log") <= 1<<20 })
	if size("notes.log") != 2<<20 {
		t.Error("a file of the operator's was cut")
	}
}
