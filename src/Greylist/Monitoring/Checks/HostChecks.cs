using System.Net.Sockets;
using System.Runtime.InteropServices;
using Greylist.Lists;
using Greylist.Spf;

namespace Greylist.Monitoring.Checks;

/// <summary>What the daemon needs of its own host. Nothing here takes a port or a lock that a running daemon holds.</summary>
internal static partial class HostChecks
{
    private const int MayWrite = 2;

    private static readonly TimeSpan ResolverLimit = TimeSpan.FromSeconds(5);

    public static Finding Listener(Endpoint endpoint) => Listener(endpoint, "listen");

    public static Finding Listener(Endpoint endpoint, string setting)
    {
        try
        {
            var anyPort = (endpoint with { Port = 0 }).ToIPEndPoint();
            using var socket = new Socket(anyPort.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
            socket.Bind(anyPort);
            return Finding.Ok(setting, $"{endpoint} is on this host");
        }
        catch (SocketException error)
        {
            return Finding.Failure(setting, $"{endpoint}: {error.Message}; set {setting} to an address of this host");
        }
    }

    /// <summary>Webmail and scripts that send through localhost:25 seldom retry, and no address is trusted implicitly.</summary>
    public static IEnumerable<Finding> LocalSenders(IReadOnlyList<Endpoint> endpoints, OperatorLists lists)
    {
        var loopback = Address.Parse("127.0.0.1");
        var reachable = endpoints.Any(each => each.Port == 25 && (each.Address == loopback || each.Address.Value == 0));
        if (reachable && lists.AllowedBy(loopback) is null)
        {
            yield return Finding.Warning(
                "nospamd", "programs on this host that send through port 25 will be greylisted; list 127.0.0.1 and ::1 in nospamd");
        }
    }

    /// <param name="oldest">For address tables, which a job should renew. The other lists are written once.</param>
    public static Finding List(ListStatus list, TimeSpan oldest, DateTimeOffset now)
    {
        if (list.Fault is { } fault)
            return Finding.Warning(list.Kind, $"{list.Name}: {fault}");
        if (list.Modified == default)
            return Finding.Warning(list.Kind, $"{list.Name} has not been fetched yet; the daemon does that when it starts");

        var age = now - list.Modified;
        var state = $"{list.Name} has {list.EntriesInWords} and is {Duration.Format(age)} old";
        if (list.Entries == 0)
            return Finding.Warning(list.Kind, $"{state}; if a job writes it, run that job, and otherwise fill it");
        return list.Kind is "nospamd" or "blocklist" && age > oldest
            ? Finding.Warning(list.Kind, $"{state}; see that spfwalk or whatever writes it still runs, or raise --max-list-age")
            : Finding.Ok(list.Kind, state);
    }

    /// <summary>
    /// The path that keeps this user from writing the database, if one does. SQLite needs the folder too, for its journal.
    /// </summary>
    public static string? Unwritable(string database)
    {
        var folder = Path.GetDirectoryName(Path.GetFullPath(database));
        while (folder is not null && !Path.Exists(folder))
            folder = Path.GetDirectoryName(folder);
        return !Directory.Exists(folder) || Access(folder, MayWrite) != 0 ? folder
            : File.Exists(database) && Access(database, MayWrite) != 0 ? database
            : null;
    }

    public static async Task<Finding> ResolverAsync(DnsResolver dns, TimeProvider time)
    {
        using var deadline = new CancellationTokenSource(ResolverLimit, time);
        return await dns.ProbeAsync(deadline.Token) is { } fault
            ? Finding.Failure("resolver", $"{fault}; without DNS no sender passes by SPF; set resolver, or mend /etc/resolv.conf")
            : Finding.Ok("resolver", $"{string.Join(", ", dns.Status.Servers)} answers");
    }

    [LibraryImport("libc", EntryPoint = "access", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Access(string path, int mode);
}
