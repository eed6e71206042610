import os

# Tests run side by side, one a core, and waiting worker threads would only spin. This precedes the libraries' import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")

import pytest

pytest.register_assert_rewrite("runs")
