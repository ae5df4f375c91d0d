package agent

import (
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/units"
)

const (
	roundsPerBatch = 20
	longestBatch   = 5 * units.Minute
	// retryFaultsEvery is how soon the agent sees that a full disk has room again.
	retryFaultsEvery = 10
)

// stateFiles are what is in the state folder.
type stateFiles struct {
	lock    io.Closer
	journal *store.Journal
	samples *store.Samples
	// saving tracks the one flush that may be under way.
	saving    sync.WaitGroup
	flushing  atomic.Bool
	nextFlush float64
}

func openState(config configs.Config) (f *stateFiles, notices []store.Notice, err error) {
	f = &stateFiles{}
	if f.lock, err = store.Lock(config.StateDir); err != nil {
		return nil, nil, err
	}
	if f.journal, _, err = store.OpenJournal(config.StateDir); err != nil { // its notices last as its Fault
		return nil, nil, errors.Join(err, f.lock.Close())
	}
	if f.samples, notices, err = store.OpenSamples(config.StateDir, sampleSettings(config)); err != nil {
		return nil, nil, errors.Join(err, f.journal.Close(), f.lock.Close())
	}
	return f, notices, nil
}

func sampleSettings(config configs.Config) store.SampleSettings {
	return store.SampleSettings{Retention: config.Storage.Retention.Duration, MaxBytes: int64(config.Storage.MaxSize.Bytes)}
}

// flushIfDue writes a batch in the background, so that a slow disk does not delay a round.
func (f *stateFiles) flushIfDue(now store.Moment, interval float64, lessonsIfDue func() []store.Lesson) {
	period := min(max(roundsPerBatch*interval, 1), longestBatch)
	if f.journal.Fault() != nil || f.samples.Fault() != nil {
		period = min(period, retryFaultsEvery)
	}
	f.nextFlush = min(f.nextFlush, now.Host+period)
	if now.Host < f.nextFlush || !f.flushing.CompareAndSwap(false, true) {
		return
	}
	f.nextFlush = now.Host + period
	lessons := lessonsIfDue()
	f.saving.Go(func() {
		defer f.flushing.Store(false)
		// Both failures last as the file's Fault, which the next round reports.
		_ = f.samples.Flush(now)
		_ = f.journal.Retry()
		f.putLessons(lessons)
	})
}

func (f *stateFiles) putLessons(lessons []store.Lesson) {
	if len(lessons) > 0 {
		_ = f.journal.PutLessons(lessons...) // the journal retries, and reports its fault
	}
}

func (f *stateFiles) close(lessons []store.Lesson) error {
	f.saving.Wait()
	f.putLessons(lessons)
	return errors.Join(f.samples.Close(), f.journal.Close(), f.lock.Close())
}
