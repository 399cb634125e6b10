import pytest

from imgrestore._native import loops


@pytest.fixture(autouse=True, params=loops.instruction_sets())
def instruction_set(request):
    loops.use_instruction_set(request.param)
    yield
    loops.use_instruction_set(loops.instruction_sets()[-1])
