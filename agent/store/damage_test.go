package store

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

var ruins = map[string]func([]byte) []byte{
	"empty":       func([]byte) []byte { return nil },
	"truncated":   func(data []byte) []byte { return data[:3*pageSize+100] },
	"zeroed":      func(data []byte) []byte { return make([]byte, len(data)) },
	"zeroed body": func(data []byte) []byte { clear(data[2*pageSize:]); return data },
	"first meta":  func(data []byte) []byte { clear(data[:pageSize]); return data },
	"second meta": func(data []byte) []byte { clear(data[pageSize : 2*pageSize]); return data },
	"garbage": func(data []byte) []byte {
		_, _ = rand.NewChaCha8([32]byte{}).Read(data)
		return data
	},
}

const (
	sampledSeries = 2 * foldNeighbours
	sampledTicks  = 70
)

// sampleFile has tiers as well as a log.
func sampleFile(t testing.TB) []byte {
	s := openSamples(t, t.TempDir(), SampleSettings{})
	for tick := range sampledTicks {
		check(t, fill(s, sampledSeries, tick, tick+1))
	}
	return readFile(t, s.file.path)
}

func filledJournal(t testing.TB, dir string) *Journal {
	j := openJournal(t, dir)
	check(t, j.AddEvents(slices.Repeat([]Event{{Message: strings.Repeat("x", 200)}}, 60)...))
	check(t, j.PutAction(&Action{Target: "service:ovs", Outcome: Running}))
	return j
}

func folderWith(t testing.TB, name string, data []byte) string {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	return dir
}

func TestDamagedSamplesAreSetAside(t *testing.T) {
	whole := sampleFile(t)
	for name, ruin := range ruins {
		t.Run(name, func(t *testing.T) {
			ruined := ruin(bytes.Clone(whole))
			dir := folderWith(t, samplesName, ruined)
			s := openSamples(t, dir, SampleSettings{}, samplesDamaged)
			if !bytes.Equal(readFile(t, filepath.Join(dir, "samples.db.damaged")), ruined) {
				t.Error("the damaged file was changed")
			}
			check(t, fill(s, 1, 0, 5))
			check(t, s.Close())
			wantFilled(t, openSamples(t, dir, SampleSettings{}), 1, 0, 5)
		})
		t.Run(name+" while open", func(t *testing.T) {
			dir := folderWith(t, samplesName, whole)
			s := openSamples(t, dir, SampleSettings{})
			check(t, fill(s, 1, 100, 101))
			check(t, os.WriteFile(s.file.path, ruin(readFile(t, s.file.path)), 0o600))
			wantError(t, fill(s, 1, 101, 102), "damaged", "set aside")
			check(t, fill(s, 1, 102, 103))
			check(t, s.Close())
			points := openSamples(t, dir, SampleSettings{}).Read(key(0), nil)
			if len(points) < 2 || points[len(points)-2].At.Host != 101 {
				t.Errorf("the batch that met the damage is lost: %v", points)
			}
		})
	}
}

func TestADamagedJournalIsAFaultUntilAnOperatorHasLooked(t *testing.T) {
	whole := readFile(t, filledJournal(t, t.TempDir()).file.path)
	for name, ruin := range ruins {
		t.Run(name, func(t *testing.T) {
			dir := folderWith(t, journalName, ruin(bytes.Clone(whole)))
			j := openJournal(t, dir, journalDamaged)
			check(t, j.AddEvents(Event{Message: "still recorded"}))
			check(t, j.Close())

			j = openJournal(t, dir, journalDamaged)
			aside := filepath.Join(dir, "journal.db.damaged-1")
			check(t, j.Retry())
			wantError(t, j.Fault(), aside, "No action is taken")
			wantError(t, j.PutAction(&Action{}), aside)

			check(t, os.Remove(aside))
			check(t, j.Retry())
			check(t, j.Fault())
			check(t, j.PutAction(&Action{}))
			if len(j.Events(0)) != 1 || len(j.Actions()) != 1 {
				t.Errorf("got %v and %v", j.Events(0), j.Actions())
			}
		})
	}
}

func TestDamageToAnOpenJournalStopsTheNextActionAndLosesNothing(t *testing.T) {
	dir := t.TempDir()
	j := filledJournal(t, dir)
	for _, aside := range []string{"journal.db.damaged-1", "journal.db.damaged-2"} {
		check(t, os.Truncate(j.file.path, pageSize))
		wantError(t, j.PutAction(&Action{}), aside)
	}
	check(t, j.Close())
	if j = openJournal(t, dir, journalDamaged); len(j.Events(0)) != 60 || len(j.Actions()) != 1 {
		t.Errorf("%d events and %d actions", len(j.Events(0)), len(j.Actions()))
	}
}

func TestARemovedFolderIsMadeAgain(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	j, s := filledJournal(t, dir), openSamples(t, dir, SampleSettings{})
	check(t, os.RemoveAll(dir))
	check(t, j.Retry())
	wantError(t, fill(s, 1, 0, 3), "was removed")
	check(t, j.Close())
	check(t, s.Close())
	wantFilled(t, openSamples(t, dir, SampleSettings{}), 1, 0, 3)
	if len(openJournal(t, dir).Actions()) != 1 {
		t.Error("the action is lost")
	}
}

// flips yields the file with one bit flipped, in the header and then the body of each page.
func flips(whole []byte, try func([]byte)) {
	random := rand.New(rand.NewPCG(1, 2))
	for page := range len(whole) / pageSize {
		for _, within := range []int{2 * pageHeader, pageSize} {
			data := bytes.Clone(whole)
			data[page*pageSize+random.IntN(within)] ^= 1 << random.IntN(8)
			try(data)
		}
	}
}

func TestAFlippedBitInSamplesIsNoticedOrHarmless(t *testing.T) {
	noticed := 0
	flips(sampleFile(t), func(data []byte) {
		s, notices, err := OpenSamples(folderWith(t, samplesName, data), SampleSettings{})
		check(t, err)
		for n := range sampledSeries {
			s.Read(key(n), nil)
		}
		if len(notices) > 0 || s.Flush(at(sampledTicks)) != nil {
			noticed++
		} else {
			wantFilled(t, s, sampledSeries, 0, sampledTicks)
		}
		check(t, fill(s, 1, 100, 101))
		check(t, s.Close())
	})
	if noticed < 10 {
		t.Errorf("only %d flips were noticed", noticed)
	}
}

func TestAFlippedBitInTheJournalIsNoticedOrHarmless(t *testing.T) {
	whole, noticed := filledJournal(t, t.TempDir()), 0
	flips(readFile(t, whole.file.path), func(data []byte) {
		j, _, err := OpenJournal(folderWith(t, journalName, data))
		check(t, err)
		if j.Fault() != nil {
			noticed++
		} else if !reflect.DeepEqual(j.Events(0), whole.Events(0)) || !reflect.DeepEqual(j.Actions(), whole.Actions()) {
			t.Fatal("the journal changed unnoticed")
		}
		check(t, j.AddEvents(Event{}))
		check(t, j.Close())
	})
	if noticed < 5 {
		t.Errorf("only %d flips were noticed", noticed)
	}
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	path := filepath.Join(t.TempDir(), "newer.db")
	db, err := bolt.Open(path, 0o600, &bolt.Options{PageSize: pageSize})
	check(t, err)
	check(t, db.Update(func(tx *bolt.Tx) error {
		bucket, err := tx.CreateBucket(bucketName)
		check(t, err)
		check(t, bucket.Put([]byte("a key of a later release"), nil))
		return bucket.Put(headerKey, encodeHeader(formatVersion+1, 0))
	}))
	check(t, db.Close())
	newer := readFile(t, path)
	for name, open := range map[string]func(string) error{
		journalName: func(dir string) error { _, _, err := OpenJournal(dir); return err },
		samplesName: func(dir string) error { _, _, err := OpenSamples(dir, SampleSettings{}); return err },
	} {
		dir := folderWith(t, name, newer)
		wantError(t, open(dir), name, "newer format", "Upgrade rejuvd")
		if entries, _ := os.ReadDir(dir); len(entries) != 1 || !bytes.Equal(readFile(t, filepath.Join(dir, name)), newer) {
			t.Errorf("%s was touched", name)
		}
	}
}
