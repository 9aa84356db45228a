/* A small UQ code in C, graded through files: tensor Gauss-Laguerre quadrature on cubic_exponential.
 *
 *   quadrature points            prints the points at which it needs the model
 *   quadrature answers < values  reads the model's values at those points, and prints an answer sheet
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { INPUTS = 4, NODES = 4, POINTS = NODES * NODES * NODES * NODES };

static double node[NODES], weight[NODES];

/* The Laguerre polynomial of degree n at x, by its three-term recurrence. */
static double laguerre(int n, double x)
{
    double previous = 0, current = 1;
    for (int k = 0; k < n; k++) {
        double next = ((2 * k + 1 - x) * current - k * previous) / (k + 1);
        previous = current;
        current = next;
    }
    return current;
}

/* The Gauss rule of the exponential law of rate 1: bracket each root, then bisect. */
static void gauss_rule(void)
{
    const double step = 0.1;
    int found = 0;
    for (double start = 0; found < NODES; start += step) {
        double low = start, high = start + step;
        if (laguerre(NODES, low) * laguerre(NODES, high) > 0)
            continue;
        for (int halving = 0; halving < 60; halving++) {
            double middle = (low + high) / 2;
            if (laguerre(NODES, low) * laguerre(NODES, middle) > 0)
                low = middle;
            else
                high = middle;
        }
        node[found] = low;
        weight[found++] = low / pow((NODES + 1) * laguerre(NODES + 1, low), 2);
    }
}

/* Fill x with point number `index` of the tensor grid, and return its weight. */
static double grid_point(int index, double x[INPUTS])
{
    double product = 1;
    for (int i = 0; i < INPUTS; i++, index /= NODES) {
        x[i] = node[index % NODES];
        product *= weight[index % NODES];
    }
    return product;
}

static int print_points(void)
{
    double x[INPUTS];
    puts("x1,x2,x3,x4");
    for (int index = 0; index < POINTS; index++) {
        grid_point(index, x);
        printf("%.17g,%.17g,%.17g,%.17g\n", x[0], x[1], x[2], x[3]);
    }
    return 0;
}

static void print_row(const char *quantity, double value)
{
    printf("cubic_exponential,%s,%.17g,tensor_gauss,%d\n", quantity, value, POINTS);
}

static int print_answers(void)
{
    double x[INPUTS], y, mean = 0, square = 0, d_mean = 0, d_square = 0;
    char header[64];
    if (!fgets(header, sizeof header, stdin))
        return 1;
    for (int index = 0; index < POINTS; index++) {
        if (scanf("%lf", &y) != 1) {
            fprintf(stderr, "value %d of %d is missing\n", index + 1, POINTS);
            return 1;
        }
        double w = grid_point(index, x);
        double score = INPUTS - (x[0] + x[1] + x[2] + x[3]); /* of the common rate, at rate 1 */
        mean += w * y;
        square += w * y * y;
        d_mean += w * y * score;
        d_square += w * y * y * score;
    }
    puts("case,quantity,value,method,evaluations");
    print_row("mean", mean);
    print_row("moment[2]", square);
    print_row("variance", square - mean * mean);
    print_row("d(mean)/d(*.rate)", d_mean);
    print_row("d(moment[2])/d(*.rate)", d_square);
    print_row("d(variance)/d(*.rate)", d_square - 2 * mean * d_mean);
    return 0;
}

int main(int argc, char **argv)
{
    gauss_rule();
    if (argc == 2 && strcmp(argv[1], "points") == 0)
        return print_points();
    if (argc == 2 && strcmp(argv[1], "answers") == 0)
        return print_answers();
    fputs("usage: quadrature points | quadrature answers < values.csv\n", stderr);
    return 2;
}
