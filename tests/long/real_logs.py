"""Whether "met" can be believed on logs of real radios. It needs the field data."""

from tests.channel.logs import fades, hurried, logs, scored

SPARES_DB = 0, 4, 8, 12, 16, 20

print(f"{'log':26}{'rate':>6}{'error while met':>18}{'met with 20 dB':>17}")
for name in logs():
    for each_second in (False, True):
        error, met = scored(*fades(name, each_second=each_second), SPARES_DB)
        print(f"{name:26}{'1 Hz' if each_second else 'own':>6}{error:18.1e}{met:17.0%}", flush=True)

true, predicted, met = hurried()
print(f"LTE at ten times its speed: predicted over true {predicted.mean() / true.mean():.2f};")
print(f"met {met.mean():.1%} of the time, at {true[met].mean():.1e}")
