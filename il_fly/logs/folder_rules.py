"""Going."""

from il_fly.logs.folder import ELSEWHERE as ELSEWHERE
from il_fly.logs.folder import check_vehicle as check_vehicle
from il_fly.logs.folder import keep_mission as keep_mission
from il_fly.logs.folder import settle_mission as settle_mission
