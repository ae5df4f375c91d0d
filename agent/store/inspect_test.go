package store

import (
	"path/filepath"
	"sync"
	"testing"

	bolt "go.etcd.io/bbolt"
)

func TestInspectFindsWhatOpeningLeavesForLater(t *testing.T) {
	for want, change := range map[Condition]func(*bolt.Bucket) error{
		Sound: func(*bolt.Bucket) error { return nil },
		Newer: func(b *bolt.Bucket) error { return b.Put(headerKey, encodeHeader(formatVersion+1, 0)) },
		Damaged: func(b *bolt.Bucket) error {
			tier, _ := b.Cursor().Seek([]byte{kindTier})
			return b.Put(tier, []byte("rotten"))
		},
	} {
		dir := copyOf(t, "testdata/v1")
		db, err := bolt.Open(filepath.Join(dir, samplesName), 0o600, nil)
		check(t, err)
		check(t, db.Update(func(tx *bolt.Tx) error { return change(tx.Bucket(bucketName)) }))
		check(t, db.Close())
		if found := Inspect(dir); found.Samples.Condition != want || found.Journal.Condition != Sound {
			t.Errorf("got %+v and %+v, want the samples in condition %d", found.Samples, found.Journal, want)
		}
	}
}

func TestInspectNeverTakesAWriteForDamage(t *testing.T) {
	dir := t.TempDir()
	samples, journal := openSamples(t, dir, SampleSettings{}), openJournal(t, dir)
	written := make(chan struct{})
	var looking sync.WaitGroup
	defer looking.Wait()
	defer close(written)
	looking.Go(func() {
		for {
			found := Inspect(dir)
			for _, file := range []FileState{found.Journal, found.Samples} {
				if file.Condition != Sound && file.Condition != Changing {
					t.Errorf("%+v", file)
					return
				}
			}
			select {
			case <-written:
				return
			default:
			}
		}
	})
	for batch := range 60 {
		check(t, fill(samples, 20, 10*batch, 10*batch+10))
		check(t, journal.AddEvents(make([]Event, 20)...))
	}
}
