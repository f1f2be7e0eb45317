using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;

namespace Greylist.Bench;

/// <summary>What STARTTLS costs, beside postscreen with tlsproxy and Postfix with postgrey.</summary>
internal static class StartTls
{
    /// <summary>The argument with which this program is the flood.</summary>
    public const string FloodCommand = "--flood-handshakes";

    private const int AtOnce = 400;
    private const string Rsa = "rsa:2048";
    private const string Ecdsa = "ec -pkeyopt ec_paramgen_curve:P-256";

    public static Task RsaAttempts() => Attempts(Rsa);

    public static Task EcdsaAttempts() => Attempts(Ecdsa);

    public static async Task Memory()
    {
        using var pair = await NewPair(Rsa);
        using var greylist = await Greylist(pair);
        var (postfix, port) = await Postscreen(pair);
        using var running = postfix;
        await Task.WhenAll(FirstAttempts(greylist.Port, 50), FirstAttempts(port, 50));

        Figures.Show("greylist, 2,000 open sessions", await EachOpen(greylist.Port, () => [greylist.Id]), "KB each");
        Figures.Show("tlsproxy alone, 2,000 open sessions", await EachOpen(port, () => TlsProxies(postfix)), "KB each");

        static async Task<double> EachOpen(int port, Func<int[]> processes)
        {
            const int Sessions = 2000;
            var (before, open) = (processes().Sum(OwnKilobytes), new ConcurrentBag<TlsSender>());
            await Many(Sessions, async () => open.Add(await TlsSender.Secured(port, Load.NextClient())));
            var grown = processes().Sum(OwnKilobytes) - before;
            open.ToList().ForEach(sender => sender.Dispose());
            return (double)grown / Sessions;
        }

        // The resident set would count the libraries again for each tlsproxy that Postfix starts.
        static long OwnKilobytes(int process) => long.Parse(
            File.ReadLines($"/proc/{process}/status").Single(line => line.StartsWith("RssAnon:", StringComparison.Ordinal))[8..^2],
            CultureInfo.InvariantCulture);
    }

    public static async Task Flood()
    {
        const string Known = "127.20.0.1";
        using var pair = await NewPair(Rsa);
        using var postfix = await MailServer(pair, Postfix.ProxyProtocol);
        using var greylist = await Greylist(pair, "--backend", postfix.Endpoint, "--nospamd", pair.Write("nospamd", Known));
        await Deliveries(1);
        Figures.Show("a known sender's delivery, no flood, median", (await Deliveries(2)).Median(), "ms");

        // The flood has a process of its own, so that the known sender does not queue behind it in this one.
        using var flood = new Child(Environment.ProcessPath, FloodCommand, $"{greylist.Port}");
        await flood.Logs("flooding");
        var before = Handshakes();
        var times = await Deliveries(10);
        Assert.False(flood.HasExited, flood.Log);
        Figures.Show($"the flood, {AtOnce} at once", (Handshakes() - before) / 10.0, "handshakes a second");
        Figures.Show("a known sender's delivery, median", times.Median(), "ms");
        Figures.Target($"the slowest of {times.Count}", times.Max(), 100, "ms");

        int Handshakes() => greylist.Log.AsSpan().Count("TLS failed after we sent");

        async Task<List<double>> Deliveries(int seconds)
        {
            List<double> times = [];
            for (var clock = Stopwatch.StartNew(); clock.Elapsed.TotalSeconds < seconds; await Task.Delay(100))
                times.Add(await Deliver(greylist.Port, Known));
            return times;
        }
    }

    public static Task RunFlood(int port)
    {
        _ = TlsSender.OnlyP256;
        var (hello, done) = (TlsSender.Hello(), 0);
        return Many(int.MaxValue, async () =>
        {
            using var sender = await TlsSender.Greeted(port, Load.NextClient());
            await sender.BeginHandshake(hello);
            if (Interlocked.Increment(ref done) == 1000)
                Console.WriteLine("flooding");
        });
    }

    public static async Task Retries()
    {
        using var pair = await NewPair(Rsa);
        using var backend = await MailServer(pair, Postfix.ProxyProtocol);
        // Here the daemon is a client too.
        Environment.SetEnvironmentVariable("OPENSSL_CONF", TlsSender.OnlyP256);
        using var greylist = await Greylist(pair, "--backend", backend.Endpoint, "--passtime", "1s");
        Environment.SetEnvironmentVariable("OPENSSL_CONF", null);
        using var state = new Scratch();
        (await Child.Run("chown", "postgrey", state.Folder)).Succeeded();
        using var postgrey = await Server.Peer(["postgrey", "--inet=127.0.0.1:{port}", $"--dbdir={state.Folder}", "--delay=1"]);
        using var postfix = await MailServer(
            pair, $"smtpd_recipient_restrictions = check_policy_service inet:127.0.0.1:{postgrey.Port}");

        var ours = await Measure("greylist and Postfix", greylist.Port, greylist.Id, backend.MasterId);
        var theirs = await Measure("postgrey and Postfix", postfix.Port, postgrey.Id, postfix.MasterId);
        Figures.Show("added CPU", ours.Cpu - theirs.Cpu, "ms a delivery");
        Figures.Show("added time", ours.Time - theirs.Time, "ms a delivery");

        static async Task<(double Cpu, double Time)> Measure(string name, int port, int greylister, int mailServer)
        {
            const int Deliveries = 500, WarmUp = 50;
            string[] clients = [.. Enumerable.Range(0, WarmUp + Deliveries).Select(_ => Load.NextClient())];
            foreach (var client in clients)
            {
                using var sender = await TlsSender.Greeted(port, client);
                await sender.Mail(client, delivered: false);
            }
            await Task.Delay(2100);
            foreach (var client in clients[..WarmUp])
                await Deliver(port, client);

            var (times, own) = (new List<double>(), TimeSpan.Zero);
            var all = await Usage.Cpu(async () => own = await Usage.Cpu(DeliverEach, greylister), greylister, mailServer);
            Figures.Show($"{name}, CPU", all.TotalMilliseconds / Deliveries, "ms a delivery");
            Figures.Show($"  of which {name.Split(' ')[0]}", own.TotalMilliseconds / Deliveries, "ms a delivery");
            Figures.Show($"{name}, median time", times.Median(), "ms a delivery");
            return (all.TotalMilliseconds / Deliveries, times.Median());

            async Task DeliverEach()
            {
                foreach (var client in clients[WarmUp..])
                    times.Add(await Deliver(port, client));
            }
        }
    }

    private static async Task Attempts(string key)
    {
        const int Sessions = 1600;
        using var pair = await NewPair(key);
        using var greylist = await Greylist(pair);
        var (postfix, port) = await Postscreen(pair);
        using var running = postfix;
        await Task.WhenAll(FirstAttempts(greylist.Port, AtOnce), FirstAttempts(port, AtOnce));
        var started = TlsProxies(postfix).Length;

        var cost = await Figures.Compare(
            "µs a session", Figures.Rounds,
            ($"greylist -S 0, {AtOnce} at once", () => Cost(greylist.Port, greylist.Id)),
            ($"postscreen with tlsproxy, {AtOnce} at once", () => Cost(port, postfix.MasterId)));
        Figures.Show("tlsproxy processes that were started during the rounds", TlsProxies(postfix).Length - started, "");
        Figures.Target("against postscreen with tlsproxy", cost[0] / cost[1], 0.7);

        static async Task<double> Cost(int port, int process) =>
            (await Usage.Cpu(() => FirstAttempts(port, Sessions), process)).TotalMicroseconds / Sessions;
    }

    private static int[] TlsProxies(Postfix postfix) =>
        [.. Usage.Children(postfix.MasterId).Where(child => Usage.Name(child) == "tlsproxy")];

    private static Task FirstAttempts(int port, int sessions) => Many(sessions, async () =>
    {
        var client = Load.NextClient();
        using var sender = await TlsSender.Secured(port, client);
        await sender.Mail(client, delivered: false);
    });

    /// <summary>Milliseconds from connecting to the reply to QUIT.</summary>
    private static async Task<double> Deliver(int port, string client)
    {
        var clock = Stopwatch.StartNew();
        using var sender = await TlsSender.Secured(port, client);
        await sender.Mail(client, delivered: true);
        return clock.Elapsed.TotalMilliseconds;
    }

    private static Task Many(int count, Func<Task> session) => Parallel.ForAsync(
        0, count, new ParallelOptions { MaxDegreeOfParallelism = AtOnce }, async (_, _) => await session());

    /// <summary>A folder with a key, and a chain of two as a public CA would issue it.</summary>
    private static async Task<Scratch> NewPair(string key)
    {
        _ = TlsSender.OnlyP256;
        var pair = new Scratch();
        (await Child.Run("sh", "-ec", $"""
            cd {pair.Folder}
            openssl req -x509 -nodes -newkey {key} -subj /CN=Root -keyout root.key -out root.pem
            openssl req -x509 -nodes -newkey {key} -subj /CN=Issuer -keyout issuer.key -out issuer.pem -CA root.pem -CAkey root.key
            openssl req -x509 -nodes -newkey {key} -subj /CN=mx.example.org -keyout key -out chain -CA issuer.pem -CAkey issuer.key
            cat issuer.pem >> chain
            """)).Succeeded();

        using var traced = await Greylist(pair, "--tls-trace");
        await FirstAttempts(traced.Port, 1);
        await Wait.Until(() => traced.Log.Contains(" groups=secp256r1 ", StringComparison.Ordinal), () => traced.Log);
        return pair;
    }

    private static Task<Server> Greylist(Scratch pair, params string[] flags) =>
        Server.Greylist(["-S", "0", "-C", pair["chain"], "-K", pair["key"], .. flags]);

    private static string[] PostfixTls(Scratch pair) =>
        ["smtpd_tls_security_level = may", $"smtpd_tls_chain_files = {pair["key"]}, {pair["chain"]}", "smtpd_tls_loglevel = 1"];

    private static Task<Postfix> MailServer(Scratch pair, string setting) =>
        Postfix.Start([.. PostfixTls(pair), "virtual_transport = discard", "smtpd_error_sleep_time = 0", setting]);

    private static async Task<(Postfix Postfix, int Port)> Postscreen(Scratch pair)
    {
        var port = Ports.Next();
        var services = $"127.0.0.1:{port} inet n - n - 1 postscreen\nsmtpd pass - - n - - smtpd\ntlsproxy unix - - n - 0 tlsproxy";
        return (await new Postfix { Services = services }.Run([
            .. PostfixTls(pair), "postscreen_greet_wait = 1s", "postscreen_pre_queue_limit = 4000",
            "postscreen_post_queue_limit = 4000", "default_process_limit = 2000", "postscreen_pipelining_enable = yes",
            "postscreen_non_smtp_command_enable = yes", "postscreen_bare_newline_enable = yes"]), port);
    }
}
