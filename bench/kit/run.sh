#!/bin/sh
# Checks and times this machine's NVIDIA GPU, and leaves report.txt in the present folder. It needs only the driver.
#   run.sh [--quick]   with --quick the problems are tiny, and the times mean nothing
# Each step has a time limit, and together they stay under eight minutes. The exit code is 1 if one failed.
set -u
kit=$(cd "$(dirname "$0")" && pwd)
report=$PWD/report.txt
case ${1-} in
--quick) size=--quick length=-test.short ;;
'') size= length= ;;
*) echo "usage: $0 [--quick]" >&2 && exit 2 ;;
esac
logs=$(mktemp -d) || exit
trap 'rm -rf "$logs"' EXIT
trap 'exit 130' INT TERM
cd "$kit" || exit
unset CI RESOLVENT_GPU_FLOPS
export RESOLVENT_TEST_GPU=1 RESOLVENT_TEST_BINARY="$kit/resolvent"

# step NAME SECONDS COMMAND... notes how a command ended, and keeps its output.
step() {
	name=$1 limit=$2 start=$(date +%s)
	shift 2
	timeout -k 2 "$limit" "$@" >"$logs/$name.out" 2>&1
	case $? in
	0) outcome=ok ;;
	3) outcome='cut short' ;; # by bench itself, which keeps what it has measured
	124) outcome='TOO SLOW' ;;
	*) outcome=FAILED ;;
	esac
	printf '%-9s %s (%d s)\n' "$outcome" "$name" $(($(date +%s) - start)) | tee -a "$logs/summary"
	echo "$name" >>"$logs/steps"
}

machine() {
	date -u
	uname -srm
	./resolvent version
	./resolvent devices
	if command -v nvidia-smi >/dev/null; then nvidia-smi; fi
}
machine >"$logs/machine" 2>&1

step self-check 40 ./resolvent devices --check --device cuda

# Nothing is timed here, so the suites share the GPU.
step kernels 100 ./cuda.test -test.v $length &
step engine 100 ./tensorops.test -test.v $length &
for suite in operators regress denoise test; do
	step "$suite" 100 "./$suite.test" -test.v $length -test.run CUDA &
done
if command -v compute-sanitizer >/dev/null; then
	for tool in memcheck racecheck synccheck; do
		step "$tool" 100 compute-sanitizer --tool "$tool" --error-exitcode 1 --print-limit 20 ./cuda.test -test.run '^TestGuardPasses$' &
	done
else
	echo 'skipped   compute-sanitizer, which is not on the PATH' | tee -a "$logs/summary"
fi
wait

for device in cuda cpu; do
	step "bench-$device" 35 ./resolvent bench $size --device $device --time-limit 30 --only transfers,kernels,batch,images,regression
	step "jobs-$device" 125 ./resolvent bench $size --device $device --time-limit 115 --only jobs
done

{
	cat "$logs/summary"
	printf '\n===== machine =====\n'
	cat "$logs/machine"
	while read -r name; do
		printf '\n===== %s =====\n' "$name"
		grep -v -e '^=== ' -e '^  *--- PASS' "$logs/$name.out"
	done <"$logs/steps"
} >"$report"
echo "The report is $report"
! grep -q -e '^FAILED' -e '^TOO SLOW' "$logs/summary"
