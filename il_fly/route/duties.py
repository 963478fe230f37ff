"""Going: import Duties from il_fly.route.tube."""

from il_fly.route.tube import Duties as Duties
