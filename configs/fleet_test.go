package configs

import (
	"fmt"
	"strings"
	"testing"
)

func TestFaultsInTheFleetTable(t *testing.T) {
	const etcd = "etcd = [\"https://e:2379\"]\n"
	for table, want := range map[string]string{
		`max_down = 2`:                              "names no coordinator",
		etcd + `fleetlock = "https://l"`:            "only one",
		`etcd = ["e:2379"]`:                         "no address",
		`etcd = ["https://e"]`:                      "no address",
		`etcd = ["https://e:1", "http://f:1"]`:      "mixes http and https",
		`fleetlock = "https://me:secret@l"`:         "use fleet.user",
		"fleetlock = \"http://l\"\nca_file = 'a'":   "would not be used",
		"fleetlock = \"https://l\"\nmax_down = 2":   "on its server",
		etcd + `max_down = 0`:                       "1 or more",
		etcd + `group = "a/b"`:                      "letters, digits",
		etcd + `name = "-rf"`:                       "letters, digits",
		etcd + `cert_file = "a"`:                    "go together",
		etcd + `user = "a"`:                         "go together",
		etcd + `reserve = "64"`:                     "add a unit",
		etcd + `consolidate = true`:                 "needs a fleet.reserve",
		etcd + "consolidate = true\nreserve = '1G'": "nothing could wake a host",
	} {
		if _, err := parse([]byte("[fleet]\n" + table)); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "secret") {
			t.Errorf("%s gives %v, want %q", table, err, want)
		}
	}
}

func TestFleetOnEtcdSuppliesThePeers(t *testing.T) {
	if !mustParse(t, "[rejuvenation]\nguests = 'migrate'\n[fleet]\netcd = ['https://etcd1:2379']").Fleet.On() {
		t.Error("the fleet is off")
	}
}
