from .commands.attack import attack as attack
from .commands.compare import compare as compare
from .commands.evaluate import evaluate as evaluate
from .commands.optimize import optimize as optimize
from .commands.score import score as score
from .commands.train import train as train
from .env.public import Env as Env
from .errors import InputError as InputError
from .graph import to_batch as to_batch
from .io import read_network as read_network
from .io import write_network as write_network
from .measures.measure import Measure as Measure
from .metrics.losses import Losses as Losses
from .model.policy_file import load_policy as load_policy
from .plan import Plan as Plan
from .plan import read_plan as read_plan
from .scoring.batched import global_efficiency as global_efficiency
from .scoring.batched import resilience as resilience
from .scoring.batched import to_jraph as to_jraph
from .threats.threat import Threat as Threat

__all__: list[str]
