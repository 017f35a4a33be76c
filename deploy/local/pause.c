/* Holds a pod's namespaces, in place of Kubernetes' own pause image. */
#include <signal.h>
#include <unistd.h>

static void end(int signal) { _exit(0); }

int main(void) {
  signal(SIGCHLD, SIG_IGN);
  signal(SIGTERM, end);
  for (;;) pause();
}
