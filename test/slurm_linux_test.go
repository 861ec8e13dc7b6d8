package test

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

// awkward needs quoting in a shell, in a directive and in Slurm's patterns for log files.
const awkward = "it's $(touch hacked) `x` \"50%j\" #1"

func withAwkwardNames(t *testing.T) (w *workspace, sweep []string) {
	w = withRegression(t, "")
	w.write(awkward+".csv", `"`+strings.ReplaceAll(awkward, `"`, `""`)+`"`+strings.TrimPrefix(w.read("data.csv"), "y"))
	return w, words("sweep fit --cv 3 --tol 1e-10 --no-intercept --grid lambda=log:1:0.01:8 --grid l1-ratio=0.3,0.6,1", awkward+".csv", "--target", awkward)
}

func TestThePrintedScriptRunsAShard(t *testing.T) {
	w, sweep := withAwkwardNames(t)
	script := w.ok(append(sweep, "-o", "a\ntouch hacked", "--slurm", "3", "--print-script", "--sbatch=--time=5", "--sbatch", "--comment=a b")...).stdout
	for _, want := range []string{"\n#SBATCH --array=0-2\n", "\n#SBATCH --time=5\n", "\n#SBATCH --comment=\"a b\"\n"} {
		if !strings.Contains(script, want) {
			t.Errorf("the script lacks %q:\n%s", want, script)
		}
	}
	w.write("job.sh", script)
	if o := w.shell(`job=$PWD/job.sh; mkdir elsewhere; cd elsewhere; for i in 0 1 2; do SLURM_ARRAY_TASK_ID=$i sh "$job"; done`); o.code != 0 {
		t.Fatalf("%s\n%s", script, o.stderr)
	}
	w.ok("merge", "a\ntouch hacked")
	if hacked, _ := filepath.Glob(w.path("*/hacked")); hacked != nil || strings.Contains(w.listing(), "- hacked") {
		t.Error("a name was run as a command")
	}
	w.env = []string{"PATH=" + w.path("elsewhere")}
	w.exits(1, "needs sbatch", append(sweep, "-o", "runs", "--slurm", "3")...)
}

func TestSweepOnSlurm(t *testing.T) {
	if os.Getenv("RESOLVENT_TEST_SLURM") == "" {
		t.Skip("set RESOLVENT_TEST_SLURM=1, as CI's Slurm step does, to start Slurm's daemons")
	}
	w, sweep := withAwkwardNames(t)
	w.env = []string{"SLURM_CONF=" + startSlurm(t)}
	w.ok(append(sweep, "-o", "here")...)

	var summary sweepSummary
	w.ok(append(sweep, "-o", awkward, "--slurm", "3%2", "--sbatch=--quiet", "--sbatch=--exclusive", "--wait", "--json", "--plot", "heat.svg", "--sbatch=--time=5", "--sbatch=--comment="+awkward)...).decode(&summary)
	sameResults(t, w.results(awkward), w.results("here"))
	entries, _ := os.ReadDir(w.path(awkward))
	if files := fmt.Sprint(entries); summary.Finished != 24 || strings.Count(files, ".rows") != 3 || strings.Count(files, ".out") != 4 {
		t.Errorf("%+v, with the files %s", summary, files)
	}
	if !strings.Contains(w.read("heat.svg"), "l1-ratio") || strings.Contains(w.listing(), "- hacked") {
		t.Errorf("the merge job did not draw the plot, or a name was run as a command: %s", w.listing())
	}
	w.exits(1, "nvalid partition", append(sweep, "-o", "refused", "--slurm", "2", "--sbatch=--partition=none")...)
}

const slurmConfiguration = `ClusterName=test
SlurmctldHost=HOST(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort=PORT1
SlurmdPort=PORT2
SlurmUser=USER
SlurmdUser=USER
AuthInfo=socket=DIR/munge.socket
StateSaveLocation=DIR
SlurmdSpoolDir=DIR
SlurmctldPidFile=DIR/slurmctld.pid
SlurmdPidFile=DIR/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
NodeName=HOST NodeAddr=127.0.0.1 CPUs=4
PartitionName=test Nodes=HOST Default=YES State=UP
`

// startSlurm runs a cluster of one node from a temporary folder, on loopback, and returns the path of its configuration.
func startSlurm(t *testing.T) string {
	dir, err := os.MkdirTemp("", "slurm") // short, as a socket's path must be
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	cluster := &workspace{t: t, dir: dir, env: []string{"SLURM_CONF=" + dir + "/slurm.conf"}}
	host, _ := os.Hostname()
	host, _, _ = strings.Cut(host, ".")
	me, err := user.Current()
	if err != nil {
		t.Fatal(err)
	}
	ports := freePorts(t)
	cluster.write("slurm.conf", strings.NewReplacer("HOST", host, "USER", me.Username, "DIR", dir, "PORT1", ports[0], "PORT2", ports[1]).Replace(slurmConfiguration))
	cluster.write("munge.key", rand.Text()+rand.Text())
	// munged wants its socket open to all, and its key to none.
	if os.Chmod(dir, 0o755) != nil || os.Chmod(cluster.path("munge.key"), 0o600) != nil {
		t.Fatal("cannot set permissions in", dir)
	}
	await := func(what string, ready func() bool) {
		for start := time.Now(); !ready(); time.Sleep(100 * time.Millisecond) {
			if time.Since(start) > time.Minute {
				t.Fatalf("%s did not start", what)
			}
		}
	}
	startDaemon(cluster, "munged", "--foreground", "--socket="+dir+"/munge.socket", "--key-file="+dir+"/munge.key",
		"--pid-file="+dir+"/munge.pid", "--seed-file="+dir+"/munge.seed")
	await("munged", func() bool { return strings.Contains(cluster.listing(), "munge.pid") })
	startDaemon(cluster, "slurmctld", "-D")
	startDaemon(cluster, "slurmd", "-D", "-N", host)
	await("the node", func() bool {
		return cluster.finish(cluster.program("sinfo", "--noheader", "--format=%t")).stdout == "idle\n"
	})
	for _, port := range ports {
		var number int
		fmt.Sscan(port, &number)
		if sockets, _ := os.ReadFile("/proc/net/tcp"); !strings.Contains(string(sockets), fmt.Sprintf("0100007F:%04X 00000000:0000 0A", number)) {
			t.Fatalf("port %s does not listen on loopback alone", port)
		}
	}
	return cluster.path("slurm.conf")
}

func freePorts(t *testing.T) (ports [2]string) {
	for i := range ports {
		listener, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		_, ports[i], _ = net.SplitHostPort(listener.Addr().String())
	}
	return ports
}

func startDaemon(cluster *workspace, name string, args ...string) {
	path, err := exec.LookPath(name)
	if err != nil {
		path, err = exec.LookPath("/usr/sbin/" + name)
		if err != nil {
			testenv.Missing(cluster.t, name)
		}
	}
	log, err := os.Create(cluster.path(name + ".log"))
	if err != nil {
		cluster.t.Fatal(err)
	}
	daemon := cluster.program(path, args...)
	daemon.Stdin, daemon.Stdout, daemon.Stderr = nil, log, log
	daemon.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := daemon.Start(); err != nil {
		cluster.t.Fatal(err)
	}
	cluster.t.Cleanup(func() {
		_ = daemon.Process.Signal(syscall.SIGTERM)
		defer time.AfterFunc(5*time.Second, func() { _ = daemon.Process.Kill() }).Stop()
		_ = daemon.Wait()
		log.Close()
		if cluster.t.Failed() {
			cluster.t.Logf("%s:\n%s", name, cluster.read(name+".log"))
		}
	})
}
