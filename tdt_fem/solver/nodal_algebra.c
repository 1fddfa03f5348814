/* What the linear solvers do node by node, for all the slip systems of a node at once. */
#include <math.h>

/* begin interface */
typedef struct {
    long count;
    int systems, rank;
    const int *grain;
    const double *projection; /* (grains, systems, rank): the plastic strain of a unit slip */
    const double *scale;      /* (nodes, systems): the slip of a unit unknown */
} Nodes;

void project(const Nodes *n, const double *x, double *strain);
void add_resolved(const Nodes *n, const double *stress, double *y);
void add_crossed(const Nodes *n, const double *a, const double *b, const double *x, double *y);
void invert_blocks(const Nodes *n, const double *of_grains, const double *weights,
                   const double *diagonal, float *inverses);
void multiply_blocks(const Nodes *n, const float *blocks, const double *x, double *y);
/* end interface */

void project(const Nodes *n, const double *x, double *strain)
{
    for (long i = 0; i < n->count; i++, strain += n->rank) {
        const double *p = n->projection + (long)n->grain[i] * n->systems * n->rank;
        double sum[5] = {0};
        for (long k = 0, j = i * n->systems; k < n->systems; k++, j++, p += n->rank)
            for (int r = 0; r < 5 && r < n->rank; r++)
                sum[r] += p[r] * n->scale[j] * x[j];
        for (int r = 0; r < n->rank; r++)
            strain[r] = sum[r];
    }
}

/* The transpose of project. */
void add_resolved(const Nodes *n, const double *stress, double *y)
{
    for (long i = 0; i < n->count; i++, stress += n->rank) {
        const double *p = n->projection + (long)n->grain[i] * n->systems * n->rank;
        for (long k = 0, j = i * n->systems; k < n->systems; k++, j++, p += n->rank) {
            double sum = 0;
            for (int r = 0; r < 5 && r < n->rank; r++)
                sum += p[r] * stress[r];
            y[j] += n->scale[j] * sum;
        }
    }
}

/* y += (a b^T + b a^T) x */
void add_crossed(const Nodes *n, const double *a, const double *b, const double *x, double *y)
{
    for (long first = 0; first < n->count * n->systems; first += n->systems) {
        double along_a = 0, along_b = 0;
        for (long j = first; j < first + n->systems; j++) {
            along_a += a[j] * x[j];
            along_b += b[j] * x[j];
        }
        for (long j = first; j < first + n->systems; j++)
            y[j] += a[j] * along_b + b[j] * along_a;
    }
}

/* Each block is its grain's times a weight, scaled on both sides, plus a diagonal. It is positive
 * definite, so Gauss and Jordan's method needs no pivoting. */
void invert_blocks(const Nodes *n, const double *of_grains, const double *weights,
                   const double *diagonal, float *inverses)
{
    int size = n->systems;
    double a[size][size], row[size];
    for (long i = 0; i < n->count; i++, inverses += size * size) {
        const double *block = of_grains + (long)n->grain[i] * size * size;
        const double *scale = n->scale + i * size;
        for (int k = 0; k < size; k++) {
            for (int l = 0; l < size; l++)
                a[k][l] = weights[i] * scale[k] * block[k * size + l] * scale[l];
            a[k][k] += fabs(diagonal[i * size + k]);
        }
        for (int pivot = 0; pivot < size; pivot++) {
            double inverse = 1 / a[pivot][pivot];
            a[pivot][pivot] = 1;
            for (int l = 0; l < size; l++)
                row[l] = a[pivot][l] * inverse;
            for (int k = 0; k < size; k++) {
                double factor = a[k][pivot];
                a[k][pivot] = 0;
                for (int l = 0; l < size; l++)
                    a[k][l] = k == pivot ? row[l] : a[k][l] - factor * row[l];
            }
        }
        for (int k = 0; k < size; k++)
            for (int l = 0; l < size; l++)
                inverses[k * size + l] = (a[k][l] + a[l][k]) / 2;
    }
}

/* The blocks are symmetric. */
void multiply_blocks(const Nodes *n, const float *blocks, const double *x, double *restrict y)
{
    int size = n->systems;
    for (long i = 0; i < n->count; i++, x += size, y += size) {
        for (int k = 0; k < size; k++)
            y[k] = 0;
        for (int l = 0; l < size; l++, blocks += size)
            for (int k = 0; k < size; k++)
                y[k] += blocks[k] * x[l];
    }
}
