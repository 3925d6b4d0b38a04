/* Sums, fits and spectra of two-node models. library.py checks the arrays' shapes, and is the only caller.
 *
 * Each formula is written for one number, but works on several at a time: those of neighbouring trials, draws or
 * frequencies. These are the lanes, and so many of them make a group. `lags` is the order plus one, for lag 0.
 */

#include <stdint.h>
#include <string.h>

typedef int64_t Count;
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8)));

static inline Count least(Count a, Count b) { return a < b ? a : b; }

/* The build with the most lanes that this processor can run. */
int most_lanes(void) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) return 8;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 4;
#endif
    return 2;
}

/* Lags that are summed side by side. One alone would leave the processor waiting for each addition. */
enum { AT_ONCE = 6 };

/* Σ later[t] earlier[t − lag] over the predicted samples t, for `count` lags from the `first`. */
static inline void some_lags(const Lanes *later, const Lanes *earlier, Count samples, Count lags, Count first,
                             int count, Lanes sums[]) {
    Lanes sum[AT_ONCE] = {0};
    for (Count t = lags - 1; t < samples; t++)
        for (int lag = 0; lag < count; lag++) sum[lag] += later[t] * earlier[t - first - lag];
    for (int lag = 0; lag < count; lag++) sums[first + lag] = sum[lag];
}

/* The same for all lags. */
static void all_lags(const Lanes *later, const Lanes *earlier, Count samples, Count lags, Lanes sums[]) {
    Count first = 0;
    for (; first + AT_ONCE <= lags; first += AT_ONCE) some_lags(later, earlier, samples, lags, first, AT_ONCE, sums);
#pragma GCC unroll 8 /* a count that is known when compiling keeps the sums in registers */
    for (int rest = 1; rest < AT_ONCE; rest++)
        if (first + rest == lags) some_lags(later, earlier, samples, lags, first, rest, sums);
}

/* Σ x[t − k] y[t − l] for each pair (x, y). See `completed` in model.py for the recursion. */
void lagged_sums(Count count, Count groups, Count samples, Count lags, const Lanes series[][groups][samples],
                 const Count pairs[][2], Lanes sums[][lags][lags][groups]) {
    for (Count pair = 0; pair < count; pair++)
        for (Count group = 0; group < groups; group++) {
            const Lanes *x = series[pairs[pair][0]][group], *y = series[pairs[pair][1]][group];
            Lanes row[lags], column[lags];
            all_lags(x, y, samples, lags, row);
            if (x != y) all_lags(y, x, samples, lags, column);
            for (Count k = 0; k < lags; k++) {
                sums[pair][0][k][group] = row[k];
                sums[pair][k][0][group] = x != y ? column[k] : row[k];
            }
            for (Count k = 1; k < lags; k++)
                for (Count l = 1; l < lags; l++) {
                    Lanes enters = x[lags - 1 - k] * y[lags - 1 - l];
                    Lanes leaves = x[samples - k] * y[samples - l];
                    sums[pair][k][l][group] = sums[pair][k - 1][l - 1][group] + (enters - leaves);
                }
        }
}

/* The sums of all subsets of five trials make a table. A shuffle then adds one entry where a matrix product would add
 * five terms (the method of the Four Russians). The lanes are neighbouring terms here, in two groups. */
enum { TABLE_TRIALS = 5, TABLES = 4, WIDE = 2 };

/* For the trials from `trial` and the terms from `term`. The last of each stand in for any beyond the array. */
static void fill_table(Count count, Count trials, const double terms[][trials], Count term, Count trial,
                       Lanes table[][WIDE]) {
    for (int half = 0; half < WIDE; half++) {
        table[0][half] = (Lanes){0};
#pragma GCC unroll 8
        for (int bit = 0; bit < TABLE_TRIALS; bit++) {
            Lanes own;
            for (int lane = 0; lane < LANES; lane++)
                own[lane] = terms[least(term + half * LANES + lane, count - 1)][least(trial + bit, trials - 1)];
            for (int subset = 0; subset < 1 << bit; subset++)
                table[subset | 1 << bit][half] = table[subset][half] + own;
        }
    }
}

/* Each term's sum over each row's trials, times that row's weight. The bits of `subsets` say which trials those are. */
void subset_sums(Count count, Count trials, Count rows, const double terms[][trials],
                 const uint8_t subsets[][rows][TABLES], const double weights[], Lanes running[][WIDE],
                 double sums[][rows]) {
    _Alignas(64) Lanes tables[TABLES][1 << TABLE_TRIALS][WIDE];
    for (Count term = 0; term < count; term += WIDE * LANES) {
        memset(running, 0, rows * sizeof *running);
        for (Count round = 0; round * TABLES * TABLE_TRIALS < trials; round++) {
            for (int table = 0; table < TABLES; table++)
                fill_table(count, trials, terms, term, (round * TABLES + table) * TABLE_TRIALS, tables[table]);
            for (Count row = 0; row < rows; row++) {
                Lanes sum[WIDE] = {running[row][0], running[row][1]};
                for (int table = 0; table < TABLES; table++)
                    for (int half = 0; half < WIDE; half++)
                        sum[half] += tables[table][subsets[round][row][table]][half];
                for (int half = 0; half < WIDE; half++) running[row][half] = sum[half];
            }
        }
        for (int lane = 0; lane < least(WIDE * LANES, count - term); lane++)
            for (Count row = 0; row < rows; row++)
                sums[term + lane][row] = weights[row] * running[row][lane / LANES][lane % LANES];
    }
}

/* One of a draw's products, as in `Weighting.factors`. The total is the last lane of the last group. */
static inline Lanes drawn(const double factors[3], const Lanes sums[], const Lanes of_means[], Count group,
                          Count groups) {
    return factors[0] * sums[group] + factors[1] * of_means[group] + factors[2] * sums[groups - 1][LANES - 1];
}

/* Gaussian elimination of the past, in the upper triangle of symmetric products whose last two rows are the present.
 * It leaves the residuals' covariance there, and the pivots' reciprocals on the diagonal before it.
 * Rows are taken in twos, which halves the reads and writes. */
static void eliminate(Count size, Lanes m[size][size]) {
    for (Count k = 0; k < size - 2; k += 2) {
        m[k][k] = 1 / m[k][k];
        Lanes share = m[k][k + 1] * m[k][k];
        for (Count column = k + 1; column < size; column++) m[k + 1][column] -= share * m[k][column];
        m[k + 1][k + 1] = 1 / m[k + 1][k + 1];

        for (Count row = k + 2; row < size; row += 2) {
            Lanes shares[2][2];
            for (int i = 0; i < 2; i++)
                for (int j = 0; j < 2; j++) shares[i][j] = m[k + j][row + i] * m[k + j][k + j];
            for (Count column = row; column < size; column++) {
                Lanes upper = m[k][column], lower = m[k + 1][column];
                for (int i = 0; i < 2; i++)
                    m[row + i][column] = m[row + i][column] - shares[i][0] * upper - shares[i][1] * lower;
            }
        }
    }
    m[size - 1][size - 2] = m[size - 2][size - 1];
}

/* After `eliminate`, this turns the last two columns into the coefficients. */
static void substitute_back(Count size, Lanes m[size][size]) {
    const Count past = size - 2;
    for (Count row = past - 1; row >= 0; row--) {
        Lanes rest[2] = {m[row][past], m[row][past + 1]};
        for (Count known = past - 1; known > row; known--)
            for (int target = 0; target < 2; target++) rest[target] -= m[row][known] * m[known][past + target];
        for (int target = 0; target < 2; target++) m[row][past + target] = rest[target] * m[row][row];
    }
}

/* One lane of a solved `m` as a model. Returns whether its products were positive definite. */
static int write_model(Count lags, Lanes m[2 * lags][2 * lags], int lane, double coefficients[][2][2],
                       double covariance[2][2]) {
    const Count past = 2 * lags - 2;
    int definite = 1;
    for (Count row = 0; row < past; row++) definite &= m[row][row][lane] > 0 && m[row][row][lane] < __builtin_inf();
    for (int target = 0; target < 2; target++)
        for (int source = 0; source < 2; source++) {
            covariance[target][source] = m[past + source][past + target][lane];
            for (Count lag = 1; lag < lags; lag++)
                coefficients[lag - 1][target][source] = m[past - 2 * lag + source][past + target][lane];
        }
    return definite;
}

/* Each pair's model for each side of each row of weights. `m` is room for one matrix, whose variables run from the
 * oldest lag to the present. Returns whether all products were positive definite. */
int fit_pairs(Count count, Count rows, Count groups, Count sides, Count lags, const Count pairs[][2],
                const Lanes own[][lags][lags][groups], const Lanes own_means[][lags][lags][groups],
                const Lanes across[][lags][lags][groups], const Lanes across_means[][lags][lags][groups],
                const double factors[][3], Lanes m[][2 * lags], double coefficients[][rows][sides][lags - 1][2][2],
                double covariance[][rows][sides][2][2]) {
    const Count past = 2 * lags - 2;
    for (Count pair = 0; pair < count; pair++)
        for (Count group = 0; group * LANES < rows; group++)
            for (Count side = 0; side < sides; side++) {
                const Count x = pairs[pair][0], y = pairs[pair][1];
                const double f[3] = {factors[side][0], factors[side][1], factors[side][2]};
                for (Count k = 0; k < lags; k++)
                    for (Count l = 0; l <= k; l++) {
                        Lanes *of_x = &m[past - 2 * k][past - 2 * l], *of_y = &m[past - 2 * k + 1][past - 2 * l];
                        of_x[0] = drawn(f, own[x][k][l], own_means[x][k][l], group, groups);
                        of_x[1] = drawn(f, across[pair][k][l], across_means[pair][k][l], group, groups);
                        of_y[0] = drawn(f, across[pair][l][k], across_means[pair][l][k], group, groups);
                        of_y[1] = drawn(f, own[y][k][l], own_means[y][k][l], group, groups);
                    }
                eliminate(2 * lags, m);
                substitute_back(2 * lags, m);
                for (Count row = group * LANES; row < rows && row < (group + 1) * LANES; row++)
                    if (!write_model(lags, m, row % LANES, coefficients[pair][row][side], covariance[pair][row][side]))
                        return 0;
            }
    return 1;
}

/* The target's power that the source causes, over that which it does not. See `_pair_polynomials` in granger.py.
 * `waves` holds the cosine and the sine of each lag's angle. */
void power_ratios(Count count, Count order, Count freqs, const double coefficients[][order][2][2],
                  const double covariance[][2][2], const Lanes waves[][order][2], double ratios[][2][freqs]) {
    for (Count model = 0; model < count; model++) {
        double shared[2], unshared[2];
        for (int source = 0; source < 2; source++) {
            const double noise = covariance[model][1 - source][1 - source];
            shared[source] = covariance[model][source][1 - source] / noise;
            unshared[source] = covariance[model][source][source] / noise - shared[source] * shared[source];
        }
        for (Count first = 0; first < freqs; first += LANES) {
            Lanes real[2][2] = {0}, imaginary[2][2] = {0};
            for (Count lag = 0; lag < order; lag++)
                for (int target = 0; target < 2; target++)
                    for (int source = 0; source < 2; source++) {
                        const double coefficient = coefficients[model][lag][target][source];
                        real[target][source] += coefficient * waves[first / LANES][lag][0];
                        imaginary[target][source] += coefficient * waves[first / LANES][lag][1];
                    }
#pragma GCC unroll 2
            for (int source = 0; source < 2; source++) {
                const Lanes link[2] = {real[1 - source][source], imaginary[1 - source][source]};
                const Lanes own[2] = {1 + shared[source] * link[0] - real[source][source],
                                      shared[source] * link[1] - imaginary[source][source]};
                const Lanes caused = unshared[source] * (link[0] * link[0] + link[1] * link[1]);
                const Lanes ratio = caused / (own[0] * own[0] + own[1] * own[1]);
                double *out = &ratios[model][source][first];
                if (first + LANES <= freqs)
                    *(Lanes *)out = ratio;
                else
                    for (Count lane = 0; first + lane < freqs; lane++) out[lane] = ratio[lane];
            }
        }
    }
}
