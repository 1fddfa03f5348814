/* Runs a kernel that FFCx made from a form in one slip system, or in one pair of systems, for
 * every entity and system. Values are gathered and scattered by index, so side - of a facet
 * simply reads the partner of the system on side +.
 */
#include <stdint.h>
#include <string.h>

/* begin interface */
typedef struct {
    double *values;      /* (rows, systems, size) */
    const int32_t *rows; /* (entities, sides, nodes); a negative row is left out */
    int nodes, systems, size, paired;
} Field;

typedef struct {
    long count;
    int sides, systems, corners;
    const double *coordinates;   /* (entities, sides, corners, 3) */
    const int32_t *local_facets; /* (entities, sides) */
    const uint8_t *permutations; /* (entities, sides) */
    const int32_t *partners;     /* (entities, systems), if there are two sides */
} Entities;

void integrate(uintptr_t kernel, const Entities *on, const Field *fields, int field_count,
               const double *constants, const Field *target, double *tensors, int size);
/* end interface */

typedef void Kernel(double *, const double *, const double *, const double *, const int *,
                    const uint8_t *, void *);

static double *at(const Field *field, const Entities *on, long entity, int side, int node, int k)
{
    long row = field->rows[(entity * on->sides + side) * field->nodes + node];
    if (field->systems == 1)
        k = 0;
    else if (side && field->paired)
        k = on->partners[entity * on->systems + k];
    return row < 0 ? 0 : field->values + (row * field->systems + k) * field->size;
}

/* Each element tensor has `size` entries. It is added to `target`, or else kept in `tensors`. */
void integrate(uintptr_t kernel, const Entities *on, const Field *fields, int field_count,
               const double *constants, const Field *target, double *tensors, int size)
{
    int length = 1;
    for (int f = 0; f < field_count; f++)
        length += on->sides * fields[f].nodes * fields[f].size;
    double packed[length], scratch[size];

    for (long entity = 0; entity < on->count; entity++)
        for (int k = 0; k < on->systems; k++) {
            double *w = packed;
            for (const Field *field = fields; field < fields + field_count; field++) {
                if (k && field->systems == 1) { /* it is there already */
                    w += on->sides * field->nodes * field->size;
                    continue;
                }
                for (int side = 0; side < on->sides; side++)
                    for (int node = 0; node < field->nodes; node++) {
                        const double *from = at(field, on, entity, side, node, k);
                        for (int i = 0; i < field->size; i++)
                            *w++ = from ? from[i] : 0;
                    }
            }
            double *tensor = target ? scratch : tensors + (entity * on->systems + k) * size;
            memset(tensor, 0, size * sizeof(double));
            long first = entity * on->sides;
            ((Kernel *)kernel)(tensor, packed, constants, on->coordinates + first * on->corners * 3,
                               on->local_facets + first, on->permutations + first, 0);
            for (int side = 0; target && side < on->sides; side++)
                for (int node = 0; node < target->nodes; node++, tensor += target->size) {
                    double *to = at(target, on, entity, side, node, k);
                    for (int i = 0; to && i < target->size; i++)
                        to[i] += tensor[i];
                }
        }
}
