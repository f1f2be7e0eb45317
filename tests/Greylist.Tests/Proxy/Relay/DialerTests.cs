using System.Net;
using System.Net.Sockets;
using Greylist.Monitoring.Checks;
using Greylist.Proxy.Relay;

namespace Greylist.Tests.Proxy.Relay;

public sealed class DialerTests
{
    [Theory]
    [InlineData(SocketError.TryAgain, true)]
    [InlineData(SocketError.HostNotFound, false)]
    public async Task A_name_keeps_its_address_while_DNS_fails_but_not_once_it_is_gone(SocketError fault, bool connects)
    {
        using var backend = new MockBackend();
        var (server, lookUps) = (new HostAndPort("mail.example.org", backend.Port), 0);

        var failure = await CommandLoop.RunAsync(TimeProvider.System, async loop =>
        {
            var dialer = new Dialer(loop, _ => lookUps++ == 0
                ? Task.FromResult<IPAddress[]>([IPAddress.Loopback])
                : throw new SocketException((int)fault));
            (await dialer.ConnectAsync(server)).Dispose();
            try
            {
                (await dialer.ConnectAsync(server)).Dispose();
                return null;
            }
            catch (UnreachableBackendException error)
            {
                return error;
            }
        });

        Assert.Equal((2, connects), (lookUps, failure is null));
    }
}
