package learning

import (
	"encoding/json"
	"log/slog"
	"slices"
	"strings"

	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/store"
	"rejuvd/estimator/learn"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

const (
	// A crash loses only the guest counts since the last save. Time and endings are made up from the epochs.
	roundsPerLesson  = 240
	longestUnwritten = units.Hour
)

// learnerOf takes a target's lesson up from the journal, the first time.
func (g *Learning) learnerOf(id target.ID) *learner {
	name := id.String()
	if l := g.learners[id]; l != nil {
		return l
	}
	l := &learner{lesson: g.loop.Journal.Lesson(name)}
	g.learners[id] = l
	if l.lesson.Record == nil {
		return l
	}
	if err := json.Unmarshal(l.lesson.Record, &l.record); err != nil {
		l.lesson = store.Lesson{Target: name}
		g.loop.Record(slog.LevelWarn, store.Event{Kind: "learning_restarted", Target: name, Message: err.Error() + "; learning starts over from the epochs"})
	}
	for _, epoch := range g.loop.Journal.Epochs() {
		if epoch.Target == name && epoch.Reclassified != nil {
			l.record.Reclassify(epoch.ID, epoch.Failed())
		}
	}
	return l
}

// followRun has the record run the target's present epoch. The last one is closed only now,
// since a run may be just out of sight, and the evidence of a crash may come late.
func (g *Learning) followRun(l *learner, t *tracker.Target) {
	since := t.Epoch.Start.Host
	if t.Cured != nil {
		since = t.Cured.Host
	}
	if l.lesson.Epoch == t.Epoch.ID && l.lesson.Since >= since {
		return
	}
	for _, epoch := range g.loop.Journal.Epochs() {
		if epoch.Target != t.Epoch.Target || epoch.End == nil || epoch.ID < l.lesson.Epoch {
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
	l.record.Begin(t.Epoch.ID, g.loop.Now.Host-since)
	l.lesson.Epoch, l.lesson.Since, l.lesson.Through, l.nextSolve = t.Epoch.ID, since, g.loop.Now.Host, g.loop.Now.Host
}

// LessonsIfDue is what the next flush should save.
func (g *Learning) LessonsIfDue() []store.Lesson {
	if g.loop.Now.Host-g.savedAt < min(roundsPerLesson*g.interval(), longestUnwritten) {
		return nil
	}
	return g.Lessons()
}

// Lessons also lets go of the learners that were neither fed nor changed since the last time.
func (g *Learning) Lessons() (lessons []store.Lesson) {
	for id, l := range g.learners {
		if l.lesson.Epoch == 0 || l.lesson.Through < g.savedAt {
			delete(g.learners, id)
			continue
		}
		lesson := l.lesson
		if record, err := json.Marshal(l.record); err == nil { // the learner admits only finite numbers
			lesson.Record = record
			lessons = append(lessons, lesson)
		}
	}
	g.savedAt = g.loop.Now.Host
	slices.SortFunc(lessons, func(x, y store.Lesson) int { return strings.Compare(x.Target, y.Target) })
	return lessons
}

// Reclassify passes on that an epoch ended otherwise than was thought. It fails for one that was merged with others.
func (g *Learning) Reclassify(epoch store.Epoch) bool {
	id := target.Parse(epoch.Target)
	if g.learners[id] == nil && g.loop.Journal.Lesson(epoch.Target).Record == nil {
		return true
	}
	l := g.learnerOf(id)
	if epoch.ID >= l.lesson.Epoch { // the record has yet to close it
		return true
	}
	g.discard(l)
	return l.record.Reclassify(epoch.ID, epoch.Failed())
}
