package runbook

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

const (
	// askTimeout is for a peer's answer while a guest waits, and askAgainTimeout for a peer that has been given up on.
	askTimeout, askAgainTimeout = 5 * time.Second, time.Second
	mostPeersAtOnce             = 64
)

// errPeerSilent ends by itself, at rejuvenation.peer_timeout.
var errPeerSilent = errors.New("a peer has yet to say whether it runs the guest")

// barred is why a guest must not run here. Trying again will not help.
type barred string

func (b barred) Error() string { return string(b) }

// door is the one way by which the agent starts or resumes a guest. It is safe for concurrent use.
type door struct {
	job   Job
	peers []string

	mu          sync.Mutex
	silentSince map[string]time.Time
}

// newDoor gives a fleet only a moment to name its hosts, since guests are down meanwhile.
func (j Job) newDoor(ctx context.Context, known []string) *door {
	peers := slices.Concat(j.Config.Rejuvenation.Peers, known)
	if j.Fleet != nil {
		ctx, cancel := context.WithTimeout(ctx, askTimeout/2)
		defer cancel()
		peers = append(peers, j.Fleet.Members(ctx)...)
	}
	slices.Sort(peers)
	return &door{job: j, peers: slices.Compact(peers), silentSince: map[string]time.Time{}}
}

// open starts or resumes a guest on a host, unless it runs elsewhere or its image is no longer true to its disks.
// The guest's note then names the peers that could not be asked.
func (d *door) open(ctx context.Context, on host, guest *store.Guest, domain libvirt.Domain, operation libvirt.Operation) error {
	found := d.ask(ctx, on, guest.UUID)
	if err := found.bars(*guest); err != nil {
		return err
	} else if found.awaited {
		return fmt.Errorf("%w: %s", errPeerSilent, strings.Join(found.silent, ", "))
	}
	if domain.Saved && !domain.Active() {
		if err := checkImage(ctx, on, *guest); err != nil {
			return err
		}
	}
	if len(found.silent) > 0 {
		guest.Note = joinText(guest.Note, strings.Join(found.silent, ", ")+" could not be asked whether it runs there; make sure that it does not")
	}
	ctx, cancel := context.WithTimeout(ctx, d.job.saveDeadline().longest(guest.Memory))
	defer cancel()
	return on.Do(ctx, guest.UUID, operation)
}

// peerAnswers lists peers by what they say of a guest.
type peerAnswers struct {
	running, saved, silent []string
	// awaited means that some of the silent ones have time left.
	awaited bool
}

func (w peerAnswers) bars(guest store.Guest) error {
	if len(w.running) > 0 {
		return barred("it runs on " + w.running[0] + ", where somebody else has started it")
	}
	for _, peer := range w.saved {
		if guest.DownAt != nil && !slices.Contains(guest.OldImages, peer) {
			return barred("it has run on " + peer + " meanwhile, and is saved there")
		}
	}
	return nil
}

// ask asks every peer once. A host may be on its own list, under any name, and does not count.
func (d *door) ask(ctx context.Context, on host, uuid string) (found peerAnswers) {
	answers, failures := make([]libvirt.Domain, len(d.peers)), make([]error, len(d.peers))
	slots := make(semaphore, mostPeersAtOnce)
	var asking sync.WaitGroup
	for i, uri := range d.peers {
		asking.Go(func() {
			defer slots.take()()
			answers[i], failures[i] = d.askOne(ctx, on, uri, uuid)
		})
	}
	asking.Wait()
	for i, uri := range d.peers {
		// A copy that is paused in a job is about to run, or is the remains of a broken migration, so it is asked about again.
		unclear := failures[i] != nil || answers[i].Busy && answers[i].State != libvirt.Running
		switch inTime := d.heard(uri, failures[i] == nil, uuid, !unclear); {
		case unclear:
			found.silent, found.awaited = append(found.silent, uri), found.awaited || inTime
		case answers[i].Active():
			found.running = append(found.running, uri)
		case answers[i].Saved:
			found.saved = append(found.saved, uri)
		}
	}
	return found
}

func (d *door) askOne(ctx context.Context, on host, uri, uuid string) (libvirt.Domain, error) {
	peer, err := d.job.connect(uri)
	if err != nil {
		return libvirt.Domain{}, err
	}
	defer peer.Close()
	timeout := askTimeout
	if d.hasGivenUp(uri) {
		timeout = askAgainTimeout
	}
	asking, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	domain, err := peer.Find(asking, uuid)
	if err != nil || !domain.Active() && !domain.Saved {
		return domain, err
	}
	theirs, err := peer.Identity(ctx)
	if err != nil {
		return domain, err
	}
	ours, err := on.Identity(ctx)
	if err == nil && ours == theirs {
		return libvirt.Domain{State: libvirt.Undefined}, nil
	}
	return domain, err
}

// heard keeps two clocks: a silent peer's, which all guests share, and that of an unclear answer about one guest.
// It reports whether the one that runs has time left.
func (d *door) heard(uri string, answered bool, uuid string, definite bool) (inTime bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	clock := uri
	if answered {
		delete(d.silentSince, uri)
		clock = uri + " " + uuid
	}
	if definite {
		delete(d.silentSince, clock)
		return true
	}
	if _, running := d.silentSince[clock]; !running {
		d.silentSince[clock] = time.Now()
	}
	return time.Since(d.silentSince[clock]) < d.job.Config.Rejuvenation.PeerTimeout.Duration
}

func (d *door) hasGivenUp(uri string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	since, silent := d.silentSince[uri]
	return silent && time.Since(since) >= d.job.Config.Rejuvenation.PeerTimeout.Duration
}

// await is open for a caller that has nothing else to do while a peer is silent.
func (d *door) await(wanted, life context.Context, on host, guest *store.Guest, domain libvirt.Domain, operation libvirt.Operation) (err error) {
	for start := time.Now(); ; {
		if err = d.open(life, on, guest, domain, operation); !errors.Is(err, errPeerSilent) || !sleep(wanted, pause(time.Since(start))) {
			return err
		}
	}
}
