// Package addresses lets the program run under a limit on its address space, as "ulimit -v" sets.
// Importing it is enough.
//
// The binary loads the C library, through which it reaches CUDA. That library reserves 64 MB of addresses for
// each thread's allocator and 8 MB for its stack, and settles both before any Go code runs. So under
// a limit the program starts itself once more, with one allocator and smaller stacks.
package addresses
