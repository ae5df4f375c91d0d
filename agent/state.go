package agent

import (
	"errors"
	"math"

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

func (a *Agent) openState() (notices []store.Notice, err error) {
	dir := a.config.StateDir
	if a.lock, err = store.Lock(dir); err != nil {
		return nil, err
	}
	a.journal.pulse = &a.pulse
	if a.journal.Journal, _, err = store.OpenJournal(dir); err != nil { // its notices last as its Fault
		return nil, errors.Join(err, a.lock.Close())
	}
	if a.samples, notices, err = store.OpenSamples(dir, sampleSettings(a.config)); err != nil {
		return nil, errors.Join(err, a.journal.Close(), a.lock.Close())
	}
	return notices, nil
}

func (a *Agent) closeState() error {
	a.saving.Wait()
	a.putLessons(a.lessons())
	return errors.Join(a.samples.Close(), a.journal.Close(), a.lock.Close())
}

func sampleSettings(config configs.Config) store.SampleSettings {
	return store.SampleSettings{Retention: config.Storage.Retention.Duration, MaxBytes: int64(config.Storage.MaxSize.Bytes)}
}

func (a *Agent) storeRound() {
	point := store.Point{At: a.now, Load: math.NaN(), Starts: math.NaN()}
	if guests := a.round.Guests; guests != nil {
		a.starts += guests.Started
		point.Load, point.Starts = float64(guests.Running), float64(a.starts)
	}
	add := func(key store.SeriesKey, value float64) {
		point.Mean, point.Min, point.Max = value, value, value
		a.samples.Append(key, point)
	}
	for _, seen := range a.round.Targets {
		for _, reading := range seen.Readings {
			add(store.SeriesKey{Target: seen.Name, Signal: reading.Signal, Instance: seen.Instance}, reading.Value)
		}
	}
	for _, consumer := range a.round.Consumers {
		add(store.SeriesKey{Target: consumer.Name, Signal: memorySignal, Instance: a.clock.bootID}, consumer.Bytes)
	}
}

// restoreStarts picks the count of guest starts up where the last run in this boot left it.
func (a *Agent) restoreStarts(host *target) {
	key := store.SeriesKey{Target: host.name, Signal: memorySignal, Instance: host.epoch.Instance}
	for _, point := range a.samples.Read(key, nil) {
		if !math.IsNaN(point.Starts) {
			a.starts = max(a.starts, int(point.Starts))
		}
	}
}

// flushIfDue writes a batch in the background, so that a slow disk does not delay a round.
func (a *Agent) flushIfDue() {
	period := min(max(roundsPerBatch*a.interval(), 1), longestBatch)
	if a.journal.Fault() != nil || a.samples.Fault() != nil {
		period = min(period, retryFaultsEvery)
	}
	a.nextFlush = min(a.nextFlush, a.now.Host+period)
	if a.now.Host < a.nextFlush || !a.flushing.CompareAndSwap(false, true) {
		return
	}
	now, lessons := a.now, a.lessonsIfDue()
	a.nextFlush = now.Host + period
	a.saving.Go(func() {
		defer a.flushing.Store(false)
		// Both failures last as the file's Fault, which the next round reports.
		_ = a.samples.Flush(now)
		_ = a.journal.Retry()
		a.putLessons(lessons)
	})
}

func (a *Agent) interval() float64 { return a.config.Sample.Interval.Seconds() }
