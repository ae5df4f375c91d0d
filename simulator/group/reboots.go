package group

import "rejuvd/scheduler/placement"

// markDue stands for each host's two-threshold policy: it is due past the hard threshold, and past
// the soft one while its peers can spare it. Agents look often, so each sees what the last one took.
func (f *fleet) markDue() {
	for _, i := range f.due {
		f.published[i].MayRejuvenate = false
		f.age(i, 0)
	}
	f.due = f.due[:0]
	if f.tally.Mode != Rejuvenation && f.tally.Mode != Both {
		return
	}
	now := f.survey()
	for i := range f.published {
		if h := &f.published[i]; h.State == placement.Awake && f.isDue(i, now) {
			h.Age, h.MayRejuvenate = 1, true
			f.due = append(f.due, i)
			now.lose(f.Slots)
		}
	}
}

func (f *fleet) isDue(i int, now standing) bool {
	age := f.hidden[i].accepted
	return age >= f.HardThreshold || age >= f.SoftThreshold && now.awake > 1 && now.spare-float64(f.Slots) >= f.rules.Reserve
}

// rebootTheRest starts the due hosts that the plan leaves out. An agent waits only for a slot, or for a peer that is waking.
func (f *fleet) rebootTheRest() {
	if len(f.due) == 0 {
		return
	}
	now := f.survey()
	for _, i := range f.due {
		if f.published[i].State == placement.Awake && now.down < f.rules.MaxDown && !now.waking && f.isDue(i, now) {
			f.reboot(i)
			now.lose(f.Slots)
		}
	}
}

func (f *fleet) reboot(i int) {
	f.enter(i, placement.Rejuvenating, f.RebootMinutes)
	f.tally.Rejuvenations++
}

// evacuate sends each guest of a host that reboots to the peer with the most room, where it stays.
func (f *fleet) evacuate(from int) {
	for f.published[from].Used > 0 {
		best, most := 0, 0.0
		for i := range f.published {
			if h := &f.published[i]; h.Room > most && h.State == placement.Awake {
				best, most = i, h.Room
			}
		}
		if most == 0 {
			f.tally.Saved += int(f.published[from].Used)
			return
		}
		f.migrate(from, best)
	}
}

// standing is what a host sees of its group.
type standing struct {
	spare       float64
	awake, down int
	waking      bool
}

func (f *fleet) survey() (now standing) {
	for i := range f.published {
		h := &f.published[i]
		now.spare += h.Spare()
		switch h.State {
		case placement.Awake:
			now.awake++
		case placement.Emptying, placement.Rejuvenating:
			now.down++
		case placement.Waking:
			now.waking = now.waking || h.For <= f.rules.WakeTimeout
		default:
		}
	}
	return now
}

// lose takes a host of that size out for a reboot.
func (s *standing) lose(slots int) {
	s.spare -= float64(slots)
	s.awake--
	s.down++
}
