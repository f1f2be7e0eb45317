using System.Diagnostics;
using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;

namespace Greylist.Commands.Setup;

/// <summary>Who listens on this host, and whether they answer.</summary>
internal static class Ports
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    public static bool IsLoopback(Address address) => IPAddress.IsLoopback(address.ToIPAddress());

    /// <summary>Of every network interface, or of one.</summary>
    public static IEnumerable<Address> OwnAddresses(string? name = null) => NetworkInterface.GetAllNetworkInterfaces()
        .Where(adapter => name is null || adapter.Name == name)
        .SelectMany(adapter => adapter.GetIPProperties().UnicastAddresses)
        .Where(each => !each.Address.IsIPv6LinkLocal)
        .Select(each => Address.From(each.Address));

    /// <summary>Where a mail server listens if it is given this address, interface or host name. May be empty.</summary>
    public static IEnumerable<Address> AddressesOf(string host)
    {
        try
        {
            return Address.TryParse(host.Trim('[', ']'), out var address) ? [address]
                : host is "all" or "egress" ? [Address.V4(0), Address.V6(0)]
                : host == "loopback-only" ? OwnAddresses().Where(IsLoopback)
                : OwnAddresses(host).ToList() is [_, ..] own ? own
                : Dns.GetHostAddresses(host).Select(Address.From);
        }
        catch (Exception error) when (error is SocketException or ArgumentException)
        {
            return [];
        }
    }

    /// <summary>Whether a daemon that listens on these endpoints answers at that one.</summary>
    public static bool Covers(IReadOnlyList<Endpoint> listen, Endpoint wanted)
    {
        var addresses = listen.Where(each => each.Port == wanted.Port).Select(each => each.Address).ToList();
        return addresses.Contains(wanted.Address) || addresses.Contains(wanted.Address.IsV6 ? Address.V6(0) : Address.V4(0))
            || (addresses.Contains(Address.V6(0)) && addresses.TrueForAll(address => address.IsV6));
    }

    public static bool IsTaken(Endpoint endpoint) => IPGlobalProperties.GetIPGlobalProperties().GetActiveTcpListeners()
        .Select(Endpoint.From)
        .Any(other => other.Port == endpoint.Port
            && (other.Address == endpoint.Address || other.Address.Value == 0
                || (endpoint.Address.Value == 0 && other.Address.IsV6 == endpoint.Address.IsV6)));

    /// <param name="reserved">Ports that a service has, though it may not run now.</param>
    public static Endpoint FirstFree(Endpoint start, IEnumerable<string> reserved) => Enumerable.Range(start.Port, 1000)
        .Select(port => start with { Port = port }).First(each => !reserved.Contains($"{each.Port}") && !IsTaken(each));

    /// <summary>Whether the condition came true in time.</summary>
    public static bool Await(Func<bool> condition)
    {
        var waited = Stopwatch.StartNew();
        while (!condition())
        {
            if (waited.Elapsed > Patience)
                return false;
            Thread.Sleep(50);
        }
        return true;
    }

    /// <summary>Throws <see cref="IOException"/> unless a mail server greets there and takes EHLO.</summary>
    public static void ExpectSmtp(Endpoint endpoint) =>
        Talk(endpoint, ("", "220 "), ("EHLO localhost\r\n", "250 "), ("QUIT\r\n", "221 "));

    /// <summary>The question is about no recipient, so it leaves nothing in the database.</summary>
    public static void ExpectPolicy(Endpoint endpoint) =>
        Talk(endpoint, ("request=smtpd_access_policy\nprotocol_state=CONNECT\nclient_address=127.0.0.1\n\n", "action="));

    private static void Talk(Endpoint endpoint, params (string Say, string Expect)[] steps)
    {
        var address = endpoint.Address.Value != 0 ? endpoint.Address : Address.Parse(endpoint.Address.IsV6 ? "::1" : "127.0.0.1");
        var target = (endpoint with { Address = address }).ToIPEndPoint();
        try
        {
            using var client = new TcpClient(target.AddressFamily) { ReceiveTimeout = (int)Patience.TotalMilliseconds };
            client.Connect(target);
            using var reader = new StreamReader(client.GetStream());
            foreach (var (say, expect) in steps)
            {
                client.GetStream().Write(System.Text.Encoding.ASCII.GetBytes(say));
                var reply = reader.ReadLine();
                while (reply is [_, _, _, '-', ..])
                    reply = reader.ReadLine();
                if (reply?.StartsWith(expect, StringComparison.Ordinal) != true)
                    throw new IOException(reply is null ? "it closed the connection" : $"it said {Text.Quote(reply)}");
            }
        }
        catch (Exception error) when (error is SocketException or IOException)
        {
            throw new IOException($"{target} does not answer as it should: {error.Message}");
        }
    }
}
