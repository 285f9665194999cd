from .style import save_figure as save_figure
from .spice_figures import plot_spice_overlay as plot_spice_overlay
from .spice_figures import plot_validation as plot_validation
