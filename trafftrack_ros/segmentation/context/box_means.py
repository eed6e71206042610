"""The means over a box, for all channels of an integral image at once.

numba unrolls a loop over so few channels and leaves it scalar, so the vector instructions are written out.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

MEASURES = 16
"""The channels of the integral image."""


def _root_of_box_mean(_: Any, sums: Any, corners: Any, share: Any, out: Any, start: Any) -> tuple[Any, Any]:
    """In a kernel: `out[start : start + MEASURES] = sqrt(max((a - b - c + d) * share, 0))`.

    Both arrays are flat and of float32. The four `corners` number the cells a to d of `sums`. No bounds are checked.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), MEASURES)
        zero, source, target = (
            vector(None),
            *(context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 3)),
        )
        cells = builder.bitcast(source.data, vector.as_pointer())
        a, b, c, d = (
            builder.load(builder.gep(cells, [builder.extract_value(values[1], k)]), align=4) for k in range(4)
        )
        shares = builder.insert_element(zero, values[2], ir.IntType(32)(0))
        shares = builder.shuffle_vector(shares, zero, ir.VectorType(ir.IntType(32), MEASURES)(None))
        mean = builder.fmul(builder.fsub(builder.fsub(a, b), builder.fsub(c, d)), shares)
        sqrt = get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), f"llvm.sqrt.v{MEASURES}f32")
        root = builder.call(sqrt, [builder.select(builder.fcmp_ordered(">", mean, zero), mean, zero)])
        builder.store(root, builder.bitcast(builder.gep(target.data, [values[4]]), vector.as_pointer()), align=4)

    return types.void(sums, corners, types.float32, out, types.intp), generate


root_of_box_mean: Any = intrinsic(_root_of_box_mean)
