package configs

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

func read(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func mustParse(t *testing.T, text string) Config {
	t.Helper()
	config, err := parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return config
}

// uncommented is the example with every key in force, but for its watch.
func uncommented(t testing.TB) string {
	return regexp.MustCompile(`(?m)^#(\w)`).ReplaceAllString(read(t, "rejuvd.toml"), "$1")
}

func TestTheExampleShowsTheDefaults(t *testing.T) {
	want := Default()
	if got := mustParse(t, read(t, "rejuvd.toml")); !reflect.DeepEqual(got, want) {
		t.Errorf("as shipped it gives %+v, want %+v", got, want)
	}
	want.StateDir, want.Socket = systemStateDir, systemSocket
	if got := mustParse(t, uncommented(t)); !reflect.DeepEqual(got, want) {
		t.Errorf("uncommented it gives %+v, want %+v", got, want)
	}
}

func TestTheExampleWatch(t *testing.T) {
	_, watch, _ := strings.Cut(read(t, "rejuvd.toml"), "\n# [[watch]]")
	want := []Watch{{
		Name: "ovs", PIDFile: "/run/openvswitch/ovs-vswitchd.pid", MemoryLimit: Size{2 << 30}, Restart: []string{"/usr/local/sbin/restart-ovs"},
	}}
	if got := mustParse(t, "[[watch]]"+strings.ReplaceAll(watch, "\n# ", "\n")).Watch; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestEveryKeyIsInTheExampleAndTheManual(t *testing.T) {
	example, manual := read(t, "rejuvd.toml"), read(t, "../docs/config.md")
	for _, k := range knownKeys(reflect.TypeFor[Config](), "") {
		if strings.Contains(k.form, "table") {
			continue
		}
		if !strings.Contains(example, k.name+" = ") || !strings.Contains(manual, "| `"+k.path()+"` |") {
			t.Errorf("%s is missing from rejuvd.toml or docs/config.md", k.path())
		}
	}
}

func TestTheManualShowsTheDefaults(t *testing.T) {
	var text string
	rows := regexp.MustCompile("(?m)^\\| `([a-z_.]+)` \\| `(.+?)` \\|").FindAllStringSubmatch(read(t, "../docs/config.md"), -1)
	for _, row := range rows {
		if !strings.HasPrefix(row[1], "watch.") && !strings.HasPrefix(row[1], "guest.") && !strings.HasPrefix(row[1], "spares.") {
			text += row[1] + " = " + row[2] + "\n"
		}
	}
	if got, want := mustParse(t, text), mustParse(t, uncommented(t)); !reflect.DeepEqual(got, want) {
		t.Errorf("it shows %+v, want %+v", got, want)
	}
}

func TestFilesFromOtherEditors(t *testing.T) {
	const text = "mode = \"act\" # café\r\n[sample]\r\ninterval = \"1 min\"\r\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, saved := range []string{text, "\ufeff" + text, utf16} {
		if got := mustParse(t, saved); got.Mode != Act || got.Sample.Interval.Duration != time.Minute {
			t.Errorf("%q gives %+v", saved, got)
		}
	}
}

func TestRelativePathsCountFromTheFile(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	text := `state_dir = "state"
socket = "/run/r.sock"
watch = [{name = "a", pid_file = "a.pid", restart = ["./my tools/restart", "x/y"]}, {name = "b", unit = "b", restart = ["true"]}]`
	if err := os.WriteFile("r.toml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := Load("r.toml")
	if err != nil {
		t.Fatal(err)
	}
	got := []string{c.StateDir, c.Socket, c.Watch[0].PIDFile, c.Watch[0].Restart[0], c.Watch[0].Restart[1], c.Watch[1].PIDFile, c.Watch[1].Restart[0]}
	if want := []string{dir + "/state", "/run/r.sock", dir + "/a.pid", dir + "/my tools/restart", "x/y", "", "true"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFilesThatAreNoConfig(t *testing.T) {
	dir := t.TempDir()
	for path, want := range map[string]string{filepath.Join(dir, "none"): "no such file", dir: "is a directory", "/dev/zero": "larger than 1 MiB"} {
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s gives %v, want %q", path, err, want)
		}
	}
}

func TestDefaultPaths(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("XDG_STATE_HOME", "relative, so ignored")
	t.Setenv("XDG_RUNTIME_DIR", filepath.Join(home, "missing"))
	state, socket := home+"/.local/state/rejuvd", home+"/.local/state/rejuvd/rejuvd.sock"
	if os.Geteuid() == 0 {
		state, socket = systemStateDir, systemSocket
	}
	if got := Default(); got.StateDir != state || got.Socket != socket || FindSocket() != systemSocket {
		t.Errorf("got %s and %s, and a client tries %s", got.StateDir, got.Socket, FindSocket())
	}
}
