package watchdog

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAWaitExcusesTheLoopOnlyForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pulse
		var beats atomic.Int32
		go p.Feed(t.Context(), time.Minute, func() { beats.Add(1) })
		want := func(fed bool, when string) {
			time.Sleep(time.Minute)
			beats.Store(0)
			if time.Sleep(time.Minute); beats.Load() > 0 != fed {
				t.Errorf("%d beats %s", beats.Load(), when)
			}
		}
		want(true, "while idle")
		worked, waited := p.Work(), p.Wait()
		want(true, "in a wait")
		waited()
		want(false, "while stuck after it")
		defer p.Wait()()
		time.Sleep(longestWait)
		want(false, "on a dead disk")
		worked()
		want(true, "once the loop goes on")
	})
}
