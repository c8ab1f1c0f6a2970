# What the services use of this folder. Each name loads on first use.
from .keys import make_keys as make_keys
from .receive.roster import Choice as Choice
from .receive.subscriber import Subscription as Subscription
from .send.broadcast import Broadcast as Broadcast, wait_for_subscribers as wait_for_subscribers
from .send.publish_socket import PublishSocket as PublishSocket
from .send.publisher import curve_of as curve_of
from .send.replay import Replay as Replay, looped as looped
