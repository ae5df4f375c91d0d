package fakeworld

import (
	"slices"
	"time"

	"rejuvd/internal/inventory"
	"rejuvd/libvirt"
)

// What a peer does by itself. Its agent keeps the protocol of marks.

const peerTimeout = 30 * time.Second

// Marks are those that a host has now.
func (w *World) Marks(uri string) (marks []inventory.Mark) {
	w.locked(func() { marks = slices.Clone(w.host(uri).marks) })
	return marks
}

// SetMark marks a host, as another's agent would.
func (w *World) SetMark(uri string, mark inventory.Mark, set bool) {
	w.locked(func() { w.host(uri).setMark(mark, set) })
}

// CutPeersPower ends a peer's guests at once. After BootTime it starts those that have autostart.
func (w *World) CutPeersPower(uri string) {
	w.locked(func() {
		h := w.host(uri)
		for _, d := range h.domains {
			w.kill(d)
		}
		w.stayDown(h, BootTime, func() {
			for _, d := range h.domains {
				if d.autostart {
					_, _ = w.start(d, false)
				}
			}
		})
	})
}

func (w *World) stayDown(h *host, length time.Duration, then func()) {
	h.outages++
	w.after(length, func() {
		h.outages--
		h.marks = nil
		then()
	})
}

// SleepPeer has a peer that is empty go to sleep for a while.
func (w *World) SleepPeer(uri string, length time.Duration) {
	w.locked(func() {
		h := w.host(uri)
		w.closePeer(h, func() {
			if slices.ContainsFunc(h.domains, func(d *domain) bool { return d.process != nil }) {
				h.setMark(inventory.GoingDown, false)
			} else {
				w.goDownPeer(h, length, func() {})
			}
		})
	})
}

// RebootPeer has a peer save its guests, reboot, and resume them. It calls that off if one is busy.
func (w *World) RebootPeer(uri string) {
	w.locked(func() {
		h := w.host(uri)
		w.closePeer(h, func() {
			if slices.ContainsFunc(h.domains, func(d *domain) bool { return d.job != nil }) {
				h.setMark(inventory.GoingDown, false)
				return
			}
			var saved []func()
			for _, d := range h.domains {
				if p, persistent, autostart := d.process, d.persistent, d.autostart; p != nil {
					d.image = &image{memory: p.memory, diskVersion: d.guest.diskVersion, written: time.Now(), running: p.running}
					w.kill(d)
					d.persistent, d.autostart = true, false
					saved = append(saved, func() {
						if j, _ := w.start(d, false); j != nil {
							w.after(d.guest.Takes, func() { d.persistent, d.autostart = persistent, autostart })
						}
					})
				}
			}
			w.goDownPeer(h, BootTime, func() {
				h.setMark(inventory.GoingDown, true)
				w.after(5*time.Second, func() {
					for _, resume := range saved {
						resume()
					}
				})
				w.after(15*time.Second, func() { h.setMark(inventory.GoingDown, false) })
			})
		})
	})
}

// closePeer marks a peer that is up and not yet marked, and goes on once no guest is announced.
func (w *World) closePeer(h *host, then func()) {
	if h.outages > 0 || slices.Contains(h.marks, inventory.GoingDown) {
		return
	}
	h.setMark(inventory.GoingDown, true)
	var look func(left time.Duration)
	look = func(left time.Duration) {
		h.setMark(inventory.GoingDown, true)
		if left > 0 && slices.ContainsFunc(h.marks, inventory.Mark.IsIncoming) {
			w.after(time.Second, func() { look(left - time.Second) })
		} else {
			then()
		}
	}
	look(peerTimeout)
}

// goDownPeer still answers for ShutdownTime, and a guest that arrives meanwhile goes down with it.
func (w *World) goDownPeer(h *host, length time.Duration, then func()) {
	w.after(ShutdownTime, func() {
		for _, d := range h.domains {
			if d.process != nil && d.process.migrated {
				w.harm(d.guest, "was sent to a peer that was going down")
			}
			w.kill(d)
		}
		w.stayDown(h, length, then)
	})
}

// Evacuate has a peer's agent send a new guest here, unless this host is marked. It reports whether it did.
func (w *World) Evacuate(uri string, description Guest) (sent bool) {
	description.Off = true
	w.Add(description)
	w.with(uri, description.Name, func(d *domain) {
		here := w.hosts[0]
		d.guest.domains[0].persistent = false
		if here.outages > 0 || slices.Contains(here.marks, inventory.GoingDown) {
			return
		}
		d.persistent, d.process, d.guest.boots = true, &process{memory: 1, running: true}, 1
		_, err := w.migrate(d, libvirt.Migration{To: Here, Define: true, Undefine: true})
		sent = err == nil
	})
	return sent
}
