package statedb

import (
	"bufio"
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"
)

// childVariable gives the test binary a state file, and makes it a child.
const childVariable = "STATEDB_TEST_CHILD"

func child(t *testing.T, role, path string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	check(t, err)
	command := exec.CommandContext(t.Context(), self, role)
	command.Env = append(os.Environ(), childVariable+"="+path, "GORACE=atexit_sleep_ms=0")
	return command
}

func runChild(role, path string) {
	if role == "count" {
		count(path)
	} else {
		fillDisk(path)
	}
	os.Exit(0)
}

func require(ok bool, complaint string) {
	if !ok {
		panic(complaint)
	}
}

func numbered(i int) []byte { return fmt.Appendf(nil, "%500d", i) }

// count stores numbered records, and prints each number that Sync acknowledges.
func count(path string) {
	db, err := Open(Options{Path: path})
	require(err == nil, fmt.Sprint(err))
	for i, end := len(db.Load("alerts")), time.Now().Add(patience); time.Now().Before(end); i++ {
		db.Put("alerts", strconv.Itoa(i), numbered(i))
		if i%3 == 0 && db.Sync(patience) {
			fmt.Println(i)
		}
	}
}

func TestKillLosesNothingThatSyncAcknowledged(t *testing.T) {
	t.Parallel()
	path, random := tempPath(t), rand.New(rand.NewPCG(9, 9))
	for range 12 {
		command := child(t, "count", path)
		output, err := command.StdoutPipe()
		check(t, err)
		check(t, command.Start())
		acknowledged := -1
		for lines := bufio.NewScanner(output); lines.Scan(); {
			if acknowledged < 0 {
				time.AfterFunc(time.Duration(random.IntN(20_000))*time.Microsecond, func() { _ = command.Process.Kill() })
			}
			acknowledged, err = strconv.Atoi(lines.Text())
			check(t, err)
		}
		if err := command.Wait(); err == nil || acknowledged < 0 {
			t.Fatalf("the child ended with %v after record %d", err, acknowledged)
		}
		db, log := mustOpen(t, path)
		loaded := db.Load("alerts")
		for i := range max(acknowledged+1, len(loaded)) { // A gap would be a Put out of order.
			if !bytes.Equal(loaded[strconv.Itoa(i)], numbered(i)) {
				t.Fatalf("record %d is lost, of %d loaded and %d acknowledged", i, len(loaded), acknowledged+1)
			}
		}
		shut(t, db)
		log.wantErrors(t, 0)
	}
}

func large() []byte { return bytes.Repeat([]byte{1}, 200_000) }

// fillDisk stores a record while no file may reach past its third page, then makes room.
func fillDisk(path string) {
	var roomy syscall.Rlimit
	require(syscall.Getrlimit(syscall.RLIMIT_FSIZE, &roomy) == nil, "no limit to read")
	require(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 10_000, Max: roomy.Max}) == nil, "no limit set")
	db, err := Open(Options{Path: path})
	require(err == nil, fmt.Sprint(err))
	fmt.Print(len(db.Load("alerts")))
	db.Put("alerts", "new", large())
	require(!db.Sync(patience), "Sync is true on a full disk")
	require(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &roomy) == nil, "the limit stays")
	require(synced(db), "Sync stays false")
}

func TestFullDiskKeepsValuesUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	for name, values := range map[string]map[string][]byte{"new file": {}, "file with records": {"old": {1}}} {
		t.Run(name, func(t *testing.T) {
			path := tempPath(t)
			if len(values) > 0 {
				store(t, path, values)
			}
			if output, err := child(t, "fill", path).CombinedOutput(); err != nil || string(output) != strconv.Itoa(len(values)) {
				t.Fatalf("the child ended with %v, and should have loaded %d records: %s", err, len(values), output)
			}
			values["new"] = large()
			wantStored(t, path, values)
			if aside, _ := filepath.Glob(path + ".*"); len(aside) > 0 {
				t.Errorf("a full disk was taken for damage: %q", aside)
			}
		})
	}
}
