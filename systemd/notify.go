package systemd

import (
	"strings"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// Ready tells systemd that start-up or a reload has finished.
func Ready(status string) { notify(daemon.SdNotifyReady + "\n" + statusLine(status)) }

// Reloading tells systemd that a reload has begun. Ready must follow, even if
// the reload fails.
func Reloading() { notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec()) }

// Stopping tells systemd that the process is shutting down.
func Stopping() { notify(daemon.SdNotifyStopping) }

// Heartbeat feeds the watchdog.
func Heartbeat() { notify(daemon.SdNotifyWatchdog) }

// WatchdogInterval returns how long systemd waits for a Heartbeat before it
// ends the process, or 0 without a watchdog. Beat at least twice as often.
func WatchdogInterval() time.Duration {
	interval, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		return 0
	}
	return interval
}

// statusLine keeps the text on one line, as a second would be read as an order.
func statusLine(status string) string {
	return "STATUS=" + strings.Join(strings.Fields(strings.ToValidUTF8(status, "?")), " ")
}

// notify does nothing outside a Type=notify unit. Within one, systemd's own
// timeouts deal with a message that was lost.
func notify(state string) { _, _ = daemon.SdNotify(false, state) }
