// The yardstick as a library, so that it gets the same inputs as every other side.
#include <stdio.h>
#define printf(...) 0
#define fprintf(...) 0
#define main yardstick_main
#include "yardstick.c"

// Arcs come sorted by sender, and `links` holds each link once.
void load(int nodes, int count, const int *first_arc, const int *receivers, const int *links) {
  n = nodes, m = count, top_degree = 0;
  memcpy(start, first_arc, (n + 1) * sizeof *start);
  memcpy(adj, receivers, 2 * m * sizeof *adj), memcpy(adj0, adj, 2 * m * sizeof *adj);
  for (int v = 0; v < n; v++) top_degree = fmax(top_degree, start[v + 1] - start[v]);
  for (int e = 0; e < m; e++) eu[e] = links[2 * e], ev[e] = links[2 * e + 1], used[e] = 0;
  words = (n + 63) / 64, bucket = realloc(bucket, 8ul * words * (top_degree + 1));
}

void set_order(int t, const int *priority) {
  for (int i = 0; i < n; i++) node_at[t][i] = priority[i], rank_of[t][priority[i]] = i;
}

// R after each swap (a, c, b, d), under the tie order beside it.
void score_swaps(int count, const int *swaps, const int *orders, double *result) {
  for (int i = 0, whole; i < count; i++) {
    int a = swaps[4 * i], c = swaps[4 * i + 1], b = swaps[4 * i + 2], d = swaps[4 * i + 3];
    relink(a, c, b), relink(c, a, d), relink(b, d, a), relink(d, b, c);
    result[i] = (double)score(orders[i], &whole) / n / n;
    relink(a, b, c), relink(c, d, a), relink(b, a, d), relink(d, c, b);
  }
}

void run_annealer(int budget, int evaluations, int ties, int seed) {
  state = 0x9E3779B97F4A7C15ull * (seed + 1);
  anneal(budget, evaluations, ties, 1);
}
