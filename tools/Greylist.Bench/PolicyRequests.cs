using System.Net.Sockets;
using System.Text;

namespace Greylist.Bench;

/// <summary>Server CPU for a policy request with a new triplet. Both servers have Debian's whitelist_clients loaded.</summary>
internal static class PolicyRequests
{
    private const int Connections = 50;
    private const string Whitelist = "/usr/share/postgrey/whitelist_clients";

    public static async Task Run()
    {
        var cost = await Figures.Compare(
            "µs a request", Figures.Rounds,
            ($"greylist, {Connections} connections", Greylist),
            ($"postgrey, {Connections} connections", Postgrey));
        Figures.Target("against postgrey", cost[0] / cost[1], 0.1);
    }

    private static async Task<double> Greylist()
    {
        var port = Ports.Next();
        using var server = await Server.Greylist("--policy-listen", $"127.0.0.1:{port}", "--exempt-clients", Whitelist);
        return await Cost(port, 40_000, server.Id);
    }

    private static async Task<double> Postgrey()
    {
        using var state = new Scratch();
        (await Child.Run("chown", "postgrey", state.Folder)).Succeeded();
        using var server = await Server.Peer(
            ["postgrey", "--inet=127.0.0.1:{port}", $"--dbdir={state.Folder}", $"--whitelist-clients={Whitelist}"]);
        return await Cost(server.Port, 2500, server.Id);
    }

    /// <summary>Microseconds a request. Each connection waits for its answer before it asks again, as smtpd does.</summary>
    private static async Task<double> Cost(int port, int requests, int process)
    {
        var sockets = await Task.WhenAll(Enumerable.Range(0, Connections).Select(_ => Load.Connect(port, "127.0.0.1")));
        await Ask(sockets, requests / Connections / 10);
        var cpu = await Usage.Cpu(() => Ask(sockets, requests / Connections), process);
        Array.ForEach(sockets, socket => socket.Dispose());
        return cpu.TotalMicroseconds / requests;
    }

    private static Task Ask(Socket[] sockets, int times) => Task.WhenAll(sockets.Select(async socket =>
    {
        var buffer = new byte[1024];
        for (var i = 0; i < times; i++)
        {
            await socket.SendAsync(Encoding.ASCII.GetBytes(Request(Load.NextClient())));
            var length = await socket.ReceiveAsync(buffer);
            Assert.StartsWith("action=DEFER_IF_PERMIT ", Encoding.ASCII.GetString(buffer, 0, length), StringComparison.Ordinal);
        }
    })).WaitAsync(Wait.Limit);

    /// <summary>Every attribute that Postfix 3.7 sends. The name is on no list, so each of the list's entries is tried.</summary>
    private static string Request(string client)
    {
        var domain = $"d{client.Replace('.', '-')}.example.net";
        return "request=smtpd_access_policy\nprotocol_state=RCPT\nprotocol_name=ESMTP\n"
            + $"client_address={client}\nclient_name=out.{domain}\nclient_port=40000\nreverse_client_name=out.{domain}\n"
            + $"server_address=127.0.0.1\nserver_port=25\nhelo_name=out.{domain}\nsender=news@{domain}\n"
            + $"recipient=user@example.org\nrecipient_count=0\nqueue_id=\ninstance=1f2e.{client}.0\nsize=0\netrn_domain=\n"
            + "stress=\nsasl_method=\nsasl_username=\nsasl_sender=\nccert_subject=\nccert_issuer=\nccert_fingerprint=\n"
            + "ccert_pubkey_fingerprint=\nencryption_protocol=\nencryption_cipher=\nencryption_keysize=0\npolicy_context=\n\n";
    }
}
