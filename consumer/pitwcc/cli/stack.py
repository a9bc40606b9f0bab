"""`pitwcc stack`: real Kafka and real Neo4j on this machine."""

import shlex
import signal
from typing import TYPE_CHECKING, Annotated

import typer

from pitwcc.cli.output import say
from pitwcc.settings import load_settings
from pitwcc.settings.model import variable
from pitwcc.settings.sources import stack_home

if TYPE_CHECKING:
    from pitwcc.stack import Stack

_EXPORTED_NAMES = ("events_topic", "features_topic", "dead_letter_topic", "group_id")

commands = typer.Typer(
    help="Run real Kafka and Neo4j on this machine, in the folder PITWCC_HOME.",
    epilog="Example: pitwcc stack up",
    no_args_is_help=True,
)
app = typer.Typer()
app.add_typer(commands, name="stack")


@commands.command(epilog="Example: pitwcc stack up")
def up() -> None:
    """Start the local servers, and create the topics and constraints."""
    # Make these unwind as Ctrl-C does, so that no half-started server is left.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    stack = _stack()
    say(f"Starting Kafka and Neo4j in {stack.home}")
    local = stack.up(load_settings)
    say(f"{stack.kafka.program} is up at {local.bootstrap_servers}")
    say(f"{stack.neo4j.program} is up at {local.neo4j_uri}")
    used = load_settings()
    if (used.neo4j_uri, used.bootstrap_servers) == (local.neo4j_uri, local.bootstrap_servers):
        say("pitwcc commands now use them. Stop them with `pitwcc stack down`.")
    else:
        say('Your settings name other servers. To use these: eval "$(pitwcc stack env)"')


@commands.command(epilog="Example: pitwcc stack down --wipe")
def down(
    wipe: Annotated[bool, typer.Option("--wipe", help="Delete their data and logs too.")] = False,
) -> None:
    """Stop the local servers. Their data is kept for the next `stack up`."""
    stack = _stack()
    found = stack.kafka.exists or stack.neo4j.exists
    stack.down(wipe)
    if found:
        fate = "deleted" if wipe else "kept"
        say(f"The local stack in {stack.home} is down. Its data is {fate}.")
    else:
        say(f"There is no local stack in {stack.home}.")


@commands.command(epilog='Example: pitwcc stack env (in a shell: eval "$(pitwcc stack env)")')
def env() -> None:
    """Print shell `export` lines that reach the local servers, the password among them."""
    connection = _stack().connection()
    settings = load_settings(**connection)
    names = {name: getattr(settings, name) for name in _EXPORTED_NAMES}
    for name, value in (connection | names).items():
        print(f"export {variable(name)}={shlex.quote(value)}")


def _stack() -> "Stack":
    from pitwcc.stack import Stack

    return Stack(stack_home())
