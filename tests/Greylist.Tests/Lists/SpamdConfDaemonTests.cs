using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Tests.Lists;

[Trait("Speed", "Slow")]
public sealed class SpamdConfDaemonTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_listed_client_hears_the_message_of_each_list_and_commands_see_the_same_lists()
    {
        using var server = new ListServer { Response = ListServer.Ok(ListServer.Gzip("127.0.9.0/24\n")) };
        scratch.Write("local", "127.0.9.1\n");
        scratch.Write("friends", "127.0.9.2\n");
        var conf = scratch.Write("spamd.conf", $"""
            all:remote:friends:local
            remote:black:msg="%A is 100%% listed.\nAsk us.":{server.Fields}
            friends:white:file=friends
            local:black:msg="Here too.":file=local
            """);
        await using var daemon = await TestDaemon.Start("--spamd-conf", conf, "-s", "0", "-5");
        // A list is in force only once its white list has loaded too.
        await Wait.Until(async () =>
            (await daemon.Command("explain", "127.0.9.1")).Output.Contains("remote local", StringComparison.Ordinal));

        Assert.Equal(
            "550-127.0.9.1 is 100% listed.\n550-Ask us.\n550 Here too.",
            await daemon.AdvanceUntil(daemon.Attempt("127.0.9.1"), TimeSpan.FromSeconds(1)));
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.9.2"));

        (await daemon.Command("db", "-a", "127.0.9.2", "127.0.9.3")).Succeeded();
        Assert.Equal(["127.0.9.2"], (await daemon.Command("export", "white", "--spamd-conf", conf)).Lines);
        var explained = await daemon.Command("explain", "127.0.9.3", "--spamd-conf", conf, "--resolver", Mx.DeadResolver);
        Assert.Matches("(?s)blocklisted.*remote", explained.Output);
        Assert.Equal(1, server.Requests);
    }

    [Fact]
    public async Task A_download_that_hangs_delays_neither_the_start_nor_mail_nor_the_stop()
    {
        using var server = new ListServer();
        using var daemon = await DaemonProcess.Start("--spamd-conf", Conf(server));
        await Wait.Until(() => server.Requests == 1);

        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.9.1"));
        await daemon.Process.Signal("TERM");
        Assert.Equal(0, await daemon.Process.Exit());
    }

    [Fact]
    public async Task Https_needs_a_trusted_certificate_and_SIGHUP_fetches_again()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var (request, names) =
            (new CertificateRequest("CN=lists", key, HashAlgorithmName.SHA256), new SubjectAlternativeNameBuilder());
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        using var certificate = request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        using var server = new ListServer(certificate) { Response = ListServer.Ok("192.0.2.1\n") };

        using (var wary = await DaemonProcess.Start("--spamd-conf", Conf(server)))
            await wary.Process.Logs("certificate");

        var roots = scratch.Write("roots.pem", certificate.ExportCertificatePem());
        using var daemon = await new DaemonProcess { Launcher = ["env", $"SSL_CERT_FILE={roots}"] }.Run(
            "--spamd-conf", Conf(server));
        await daemon.Process.Logs("loaded bad, 1 entry");
        server.Response = ListServer.Ok("192.0.2.1\n192.0.2.3\n");
        await daemon.Process.Signal("HUP");
        await daemon.Process.Logs("loaded bad, 2 entries");
    }

    private string Conf(ListServer server) => scratch.Write("spamd.conf", $"all:bad\nbad:black:msg=\"No\":{server.Fields}");
}
