package agent

import (
	"encoding/json"
	"log/slog"
	"slices"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/estimator"
	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
)

const (
	// A crash loses only the guest counts since the last save. Time and endings are made up from the epochs.
	roundsPerLesson  = 240
	longestUnwritten = units.Hour
)

// learning is the loop's part in learning how the targets age.
type learning struct {
	// learners has the host, the services, and the guests that the agent may renew.
	learners map[string]*learner
	// guests is the count in the last round.
	guests  int
	signals []learn.Signal
	savedAt float64
	studies
	room peerRoom
}

// learner follows one target from run to run.
type learner struct {
	// lesson says how far the record has come.
	lesson store.Lesson
	record learn.Record
	// study is nil until the first one has ended, and from when it no longer applies until the next.
	study *study
	// edition counts those times, so that a study that was under way is not taken up.
	edition   int
	nextStudy float64
}

func (a *Agent) isLearned(t *target) bool {
	return !strings.HasPrefix(t.name, guestPrefix) || a.renewRule(t) != ""
}

// learnFromRound feeds each learner.
func (a *Agent) learnFromRound() {
	load := a.loadOfRound()
	for _, t := range a.targets {
		if t.seen != a.now || t.epoch.ID == 0 || len(t.signals) == 0 || !a.isLearned(t) {
			continue
		}
		l, round := a.learnerOf(t.name), load
		a.followRun(l, t)
		round.Seconds, round.Signals = a.now.Host-l.lesson.Through, a.signalsToLearn(t)
		if round.Seconds > a.staleAfter() || strings.HasPrefix(t.name, guestPrefix) { // its neighbours are not its load
			round.Guests = learn.UnknownGuests
		}
		l.record.Observe(round)
		l.lesson.Through = a.now.Host
	}
	a.studyIfDue()
	a.probeRoomIfDue()
}

// loadOfRound leaves out the guests that a rejuvenation moves, and those that start with the host.
func (a *Agent) loadOfRound() learn.Round {
	round := learn.Round{Guests: a.guestCount(), Hour: learn.HourOfWeek(a.now.Wall.In(a.calendar.Zone))}
	before, host := a.learning.guests, a.targets[hostTarget]
	a.learning.guests = round.Guests
	if min(before, round.Guests) != learn.UnknownGuests && host != nil && a.now.Host-host.epoch.Start.Host >= a.config.Detect.WarmUp.Seconds() {
		round.Starts = a.round.Guests.Started
		round.Stops = before + round.Starts - round.Guests
	}
	return round
}

func (a *Agent) guestCount() int {
	if a.round.Guests == nil || a.action != nil && a.action.run != nil {
		return learn.UnknownGuests
	}
	return a.round.Guests.Running
}

// signalsToLearn has only what the target's own remedy could cure. The next call overwrites its result.
func (a *Agent) signalsToLearn(t *target) []learn.Signal {
	signals := a.learning.signals[:0]
	for _, s := range t.signals {
		if s.Context || s.readAt != a.now.Host {
			continue
		}
		found := a.verdict(s)
		if s.culprit.takesTheBlame() || s.Signal == guestMemorySignal && a.renewRule(t) != configs.RenewReboot {
			found = estimator.Assessment{Verdict: estimator.Stable}
		}
		signals = append(signals, learn.Signal{Name: s.Signal, Value: s.Value, Unit: s.Unit, Verdict: found.Verdict, Forecast: found.Forecast})
	}
	a.learning.signals = signals
	return signals
}

// learnerOf takes a target's lesson up from the journal, the first time.
func (a *Agent) learnerOf(name string) *learner {
	if l := a.learning.learners[name]; l != nil {
		return l
	}
	l := &learner{lesson: a.journal.Lesson(name)}
	a.learning.learners[name] = l
	if l.lesson.Record == nil {
		return l
	}
	if err := json.Unmarshal(l.lesson.Record, &l.record); err != nil {
		l.lesson = store.Lesson{Target: name}
		a.record(slog.LevelWarn, store.Event{Kind: "learning_restarted", Target: name, Message: err.Error() + "; learning starts over from the epochs"})
	}
	for _, epoch := range a.journal.Epochs() {
		if epoch.Target == name && epoch.Reclassified != nil {
			l.record.Reclassify(epoch.ID, epoch.Failed())
		}
	}
	return l
}

// followRun has the record run the target's present epoch. The last one is closed only now,
// since a run may be just out of sight, and the evidence of a crash may come late.
func (a *Agent) followRun(l *learner, t *target) {
	since := t.epoch.Start.Host
	if t.cured != nil {
		since = t.cured.Host
	}
	if l.lesson.Epoch == t.epoch.ID && l.lesson.Since >= since {
		return
	}
	for _, epoch := range a.journal.Epochs() {
		if epoch.Target != t.name || epoch.End == nil || epoch.ID < l.lesson.Epoch {
			continue
		}
		if epoch.ID > l.lesson.Epoch { // it began after the last save
			l.record.Begin(epoch.ID, 0)
			l.lesson.Through = epoch.Start.Host
		}
		if unseen := epoch.End.Host - l.lesson.Through; unseen > 0 {
			l.record.Observe(learn.Round{Seconds: unseen, Guests: learn.UnknownGuests})
		}
		l.record.End(epoch.Failed())
	}
	l.record.End(false)
	l.record.Begin(t.epoch.ID, a.now.Host-since)
	l.lesson.Epoch, l.lesson.Since, l.lesson.Through, l.nextStudy = t.epoch.ID, since, a.now.Host, a.now.Host
}

// lessonsIfDue is what the next flush should save.
func (a *Agent) lessonsIfDue() []store.Lesson {
	if a.now.Host-a.learning.savedAt < min(roundsPerLesson*a.interval(), longestUnwritten) {
		return nil
	}
	return a.lessons()
}

// lessons also lets go of the learners that were neither fed nor changed since the last time.
func (a *Agent) lessons() (lessons []store.Lesson) {
	for name, l := range a.learning.learners {
		if l.lesson.Epoch == 0 || l.lesson.Through < a.learning.savedAt {
			delete(a.learning.learners, name)
			continue
		}
		lesson := l.lesson
		if record, err := json.Marshal(l.record); err == nil { // the learner admits only finite numbers
			lesson.Record = record
			lessons = append(lessons, lesson)
		}
	}
	a.learning.savedAt = a.now.Host
	slices.SortFunc(lessons, func(x, y store.Lesson) int { return strings.Compare(x.Target, y.Target) })
	return lessons
}

func (a *Agent) putLessons(lessons []store.Lesson) {
	if len(lessons) > 0 {
		_ = a.journal.PutLessons(lessons...) // the journal retries, and reports its fault
	}
}
