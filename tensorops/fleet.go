package tensorops

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/tensorops/internal/cuda"
)

const anyGPU = -1

// A fleet lends GPUs to jobs. Each job has one to itself, so that it can plan
// for the memory that it finds there.
type fleet struct {
	find func() error // loads the driver and fills in members, once
	note func(string)

	mutex    sync.Mutex
	returned sync.Cond
	members  []*member
}

type member struct {
	gpu     *cuda.GPU
	engine  *cuda.Engine // nil until the first job
	busy    bool
	retired error // why it gets no more jobs
}

// newFleet returns the fleet of one GPU, or of all. It does not touch the driver.
func newFleet(ordinal int, note func(string)) *fleet {
	f := &fleet{note: note}
	f.returned.L = &f.mutex
	f.find = sync.OnceValue(func() error {
		gpus, err := cuda.Find()
		if err != nil {
			return err
		} else if ordinal >= len(gpus) {
			return fmt.Errorf("there is no such GPU: the last one is %s", gpuID(gpus[len(gpus)-1]))
		}
		f.mutex.Lock()
		defer f.mutex.Unlock()
		for _, gpu := range gpus {
			if ordinal == anyGPU || ordinal == gpu.Ordinal {
				m := &member{gpu: gpu}
				m.retired = m.blame("is unusable", gpu.Unusable)
				f.members = append(f.members, m)
			}
		}
		return nil
	})
	return f
}

func gpuID(gpu *cuda.GPU) string { return fmt.Sprintf("cuda:%d", gpu.Ordinal) }

func (m *member) blame(what string, cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%s (%s) %s: %w", gpuID(m.gpu), m.gpu.Name, what, cause)
}

// usable counts the GPUs that have not been ruled out. If there are none it says why.
func (f *fleet) usable() (count int, reason error) {
	if err := f.find(); err != nil {
		return 0, err
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for _, m := range f.members {
		if m.retired == nil {
			count++
		}
	}
	if count == 0 {
		reason = f.members[0].retired
	}
	return count, reason
}

// slowestCard returns what stands for the GPUs in an estimate. If there are none, running the job will say why.
func (f *fleet) slowestCard() device.Card {
	return device.CardFor(f.find() == nil && slices.ContainsFunc(f.members, func(m *member) bool { return m.gpu.PrefersFloat32() }))
}

// run gives a job to the first GPU that is free and fit for it, and returns the
// job's result. A failure means that none was fit, or that it broke down.
func (f *fleet) run(work device.Work, pool *parallel.Pool, job func(device.Device) error) (result, failure error) {
	if err := f.find(); err != nil {
		return nil, err
	}
	var refused []*member
	for {
		m, reason := f.borrow(refused)
		if m == nil && failure == nil {
			return nil, reason
		} else if m == nil {
			return nil, failure
		} else if failure != nil {
			f.note("trying another GPU: " + failure.Error())
		}
		var started bool
		started, result, failure = f.runOn(m, work, pool, job)
		if started {
			return result, failure
		}
		refused = append(refused, m)
	}
}

// borrow waits for a GPU. If none can come, it returns why one was retired.
func (f *fleet) borrow(except []*member) (m *member, reason error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for ; ; f.returned.Wait() {
		worthWaiting := false
		for _, m := range f.members {
			switch {
			case slices.Contains(except, m):
			case m.retired != nil:
				reason = m.retired
			case m.busy:
				worthWaiting = true
			default:
				m.busy = true
				return m, nil
			}
		}
		if !worthWaiting {
			return nil, reason
		}
	}
}

// runOn runs a job on a borrowed GPU, and gives the GPU back.
func (f *fleet) runOn(m *member, work device.Work, pool *parallel.Pool, job func(device.Device) error) (started bool, result, failure error) {
	var retired error
	defer func() {
		f.mutex.Lock()
		defer f.mutex.Unlock()
		m.busy, m.retired = false, retired
		f.returned.Broadcast()
	}()
	if work.Bytes > m.gpu.Memory {
		return false, nil, m.tooSmall(work.Bytes, m.gpu.Memory)
	}
	if m.engine == nil {
		m.engine, retired = f.start(m, pool)
		if retired != nil {
			return false, nil, retired
		}
	}

	// This is deferred so that a job that panics leaves the GPU clean.
	defer func() {
		err := m.engine.End()
		if cuda.IsOutOfMemory(err) {
			failure = m.blame("has too little memory", err)
		} else if err != nil {
			m.engine.Close()
			m.engine, retired = nil, m.blame("failed", err)
			failure = retired
		}
	}()
	m.engine.Begin(pool)
	if capacity := m.engine.Capacity(); work.Bytes > capacity {
		return false, nil, m.tooSmall(work.Bytes, capacity)
	}
	return true, job(m.engine), nil
}

func (m *member) tooSmall(needed, available int64) error {
	return m.blame("has too little memory", fmt.Errorf("the problem needs %s, and %s is available", memory.Format(needed), memory.Format(available)))
}

// start opens a GPU, and lets it prove itself before it gets anyone's problem.
func (f *fleet) start(m *member, pool *parallel.Pool) (*cuda.Engine, error) {
	engine, err := cuda.Open(m.gpu)
	if err != nil {
		return nil, m.blame("did not start", err)
	}
	engine.Begin(pool)
	if err = engine.Guard(); err == nil {
		_, trouble := engine.UseBLAS()
		if err = engine.End(); err == nil && trouble != nil && !errors.Is(trouble, cuda.ErrNoBLAS) {
			f.note("not using cuBLAS: " + trouble.Error())
		}
	}
	if err != nil {
		engine.Close()
		if cuda.IsOutOfMemory(err) {
			return nil, m.blame("has too little memory", err)
		}
		return nil, m.blame("failed its self-check", err)
	}
	return engine, nil
}

func (f *fleet) close() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for _, m := range f.members {
		if !m.busy && m.engine != nil {
			m.engine.Close()
			m.engine = nil
		}
	}
}
