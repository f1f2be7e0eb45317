using Greylist.Proxy.Smtp;
using Greylist.Runtime;

namespace Greylist.Proxy.Relay;

/// <summary>
/// The names with which we greet a backend when no client's HELO is at hand. Many sites refuse a stranger who gives the
/// site's own name, and some refuse address literals, so there are three. The one that last worked is tried first.
/// </summary>
internal sealed class OwnNames(BackendOptions options)
{
    private int preferred;

    public async Task<T> TryEachAsync<T>(Origin origin, Func<Hello, Task<T>> attempt)
    {
        string[] names =
            [options.Hostname, new ClientIdentity(origin).HelloOrAddress.Argument, options.ForeignRecipient.Split('@')[^1]];
        for (var (index, left) = (preferred, names.Length - 1); ; index = (index + 1) % names.Length, left--)
        {
            try
            {
                var result = await attempt(new Hello(names[index], Extended: true));
                preferred = index;
                return result;
            }
            catch (BackendException error) when (error.IsAboutHelo && left > 0)
            {
            }
        }
    }
}
