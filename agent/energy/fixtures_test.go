package energy

import (
	"os"
	"testing"
	"time"

	"rejuvd/configs"
)

func TestKeptLedgerSettlesItsOpenSleep(t *testing.T) {
	host := Host{Config: configs.Config{StateDir: t.TempDir()}}
	if err := os.CopyFS(host.Config.StateDir, os.DirFS("testdata/v1")); err != nil {
		t.Fatal(err)
	}
	const saved = 489600
	wentDown := time.Date(2026, 12, 19, 22, 0, 0, 0, time.UTC)
	book, open := host.ledger(), entry{BootID: "first", At: wentDown, IdleWatts: 150, SleepWatts: 10, WakeWatts: 250, WakeTime: 60}
	if book.Sleeps != 1 || book.Seconds != 3600 || book.SavedJoules != saved || book.Open == nil || *book.Open != open {
		t.Fatalf("got %+v, with the open sleep %+v", book, book.Open)
	}
	off, err := book.settle(Clocks{BootID: "second", Awake: 60, Wall: wentDown.Add(time.Hour + time.Minute)})
	if book = host.ledger(); err != nil || off != 3600 || book.Sleeps != 2 || book.SavedJoules != 2*saved || book.Open != nil {
		t.Errorf("it was off for %v s (%v), and the ledger is %+v", off, err, book)
	}
}
