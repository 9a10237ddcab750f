import pytest

from icfnn import InputError, ReadOptions, TrainingOptions, read_table, train, update
from icfnn.online.observations import observed_columns

GERMAN = "area;price\n" + "".join(
    f"{area};{area // 10}.{area % 10}00,50\n" for area in range(10, 70)
)


@pytest.fixture(scope="module")
def model():
    table = read_table(GERMAN.encode(), ReadOptions(missing=("-200",)))
    return train(table, "price", options=TrainingOptions(n_rules=1))


def observe(model, price):
    data = f"area;price\n20;{price}\n".encode()
    return update(model, read_table(data, expect=observed_columns(model)))


def test_a_target_is_read_in_the_number_format_of_training(model):
    assert observe(model, "2.000").report.actual == (2000,)


def test_a_target_that_training_marked_as_missing_is_refused(model):
    with pytest.raises(InputError, match="no value for the target"):
        observe(model, "-200")
