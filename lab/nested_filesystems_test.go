//go:build lab

package lab

import (
	"errors"
	"strings"
	"testing"
)

// fullFilesystemsBringNoReboot fills a tmpfs by far more than is negligible of the host's memory, and a disk for images.
func (s steps) fullFilesystemsBringNoReboot(t *testing.T) {
	const tmpfs, disk, backing = "/mnt/scratch space", "/mnt/images", "/var/tmp/images.ext4"
	s.n.Run(t, "mount", "--mkdir", "-t", "tmpfs", "-o", "size=400m", "tmpfs", tmpfs)
	s.n.Run(t, "mkfs.ext4", "-q", backing, "200M")
	s.n.Run(t, "mount", "--mkdir", "-o", "loop", backing, disk)
	t.Cleanup(func() {
		s.n.Run(t, "umount", tmpfs, disk)
		s.n.Run(t, "rm", backing)
	})
	const write = `open(F, ">", $ARGV[0]); sleep 1 while syswrite(F, "x" x $ARGV[1]); sleep`
	s.service(t, "fill-tmpfs", "perl", "-e", write, tmpfs+"/app.log", "3000000")
	s.service(t, "fill-disk", "perl", "-e", write, disk+"/db.qcow2", "1000000")

	forecast := func(status Status, point, file string) error {
		space, err := status.Signal("filesystem:"+point, "space")
		return errors.Join(err, Expect(space.ExhaustedIn != nil && space.Culprit == point+"/"+file && strings.Contains(space.Remedy, file), "%+v", space))
	}
	s.a.Await(t, "both to be forecast, with their files", func(status Status) error {
		for _, d := range status.Decisions {
			must(t, Expect(d.Step == "report", "a remedy is planned: %+v", d))
		}
		return errors.Join(forecast(status, tmpfs, "app.log"), forecast(status, disk, "db.qcow2"))
	})
	t.Log(s.a.Try("status").Stdout)
	neverAged(t, s.a, func(target string) bool { return target == "host" })
}
