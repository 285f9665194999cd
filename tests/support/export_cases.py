"""A device and a stimulus for every model in the registry, whether or not it has a preset."""

from stimuli import STIMULI

from memrig.modeling import Model, load_model, simulate
from memrig.modeling.core import registry
from memrig.modeling.core.data_summary import summarize

MODELS = sorted(registry.MODELS.all())


def case_of(name):
    """The model's first preset, or else its own first guess for a synapse's sweep."""
    for preset, stimulus in STIMULI.items():
        if (model := load_model(preset)).name == name:
            return model, stimulus
    stimulus, definition = STIMULI["two-state-synapse"], registry.MODELS.all()[name]
    guesses = definition.guess(summarize([simulate("two-state-synapse", stimulus.sweep())]))
    return Model(definition, {each: guess.start for each, guess in guesses.items()}), stimulus


def with_circuit(model, stimulus):
    """The model with a series resistance and a leak that both matter under this stimulus."""
    resistance = stimulus.high / stimulus.limit
    return model.with_values(series_resistance=0.2 * resistance, parallel_leak=0.05 / resistance)
