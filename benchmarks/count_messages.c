// Preloaded into a run on two ranks, counts what fix gmds sends. A halo exchange posts its receive
// before its send, and a sum its send first.
#include <mpi.h>
#include <stdio.h>

enum { kTag = 26477 };  // as in lammps_plugin/ranks.cpp

static long counts[2], bytes[2];  // sums, and exchanges
static int receives_ahead;

int MPI_Irecv(void* data, int count, MPI_Datatype type, int source, int tag, MPI_Comm world,
              MPI_Request* request) {
  receives_ahead += tag == kTag;
  return PMPI_Irecv(data, count, type, source, tag, world, request);
}

int MPI_Isend(const void* data, int count, MPI_Datatype type, int target, int tag, MPI_Comm world,
              MPI_Request* request) {
  if (tag == kTag) {
    const int kind = receives_ahead-- > 0;
    counts[kind] += 1;
    bytes[kind] += count;
  }
  return PMPI_Isend(data, count, type, target, tag, world, request);
}

int MPI_Finalize(void) {
  printf("COUNTED %ld %ld %ld %ld\n", counts[0], bytes[0], counts[1], bytes[1]);
  fflush(stdout);
  return PMPI_Finalize();
}
