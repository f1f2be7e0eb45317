using static Greylist.Packaging.Tests.Support.PostfixSite;

namespace Greylist.Packaging.Tests;

/// <summary>Upgrading and removing the .deb on a site that receives mail through it.</summary>
[Collection(nameof(Packages))]
[Trait("Speed", "Slow")]
public class LiveSiteTests(Packages packages)
{
    private const string Install = "rm -f /var/lib/man-db/auto-update; dpkg --force-confold -i";
    private const string Deb = "/mnt/given/greylist_*.deb";
    private const string Serve = $"greylist serve --config {Config}";

    [NativeFact("postfix", "swaks", "python3")]
    public async Task The_upgrade_from_the_first_release_keeps_the_configuration_and_all_that_was_learned()
    {
        await packages.NativeBuilt;
        await packages.OldReleaseBuilt;
        // The steps of that release's manual.
        using var site = await Start(
            $$"""
            {{Install}} /mnt/source/{{Path.GetRelativePath(Repository.Root, Repository.OldRelease)}}/artifacts/greylist_*.deb
            sed -i -E 's/^#(backend|events|hostname) /\1 /; s/127.0.0.1:8025/[::]:25/' {{Config}}
            echo 'certificate = "/etc/ssl/certs/ssl-cert-snakeoil.pem"' >> {{Config}}
            echo 'key = "/etc/ssl/private/ssl-cert-snakeoil.key"' >> {{Config}}
            {{NoWaiting}}
            postconf -M '127.0.0.1:2525/inet=127.0.0.1:2525 inet n - y - - smtpd -o smtpd_upstream_proxy_protocol=haproxy'
            postconf -M# smtp/inet
            seq 5000 | awk -v now=$(date +%s) -v end=$(date -d tomorrow +%s) '{
                address = "10." int($1 / 250) "." $1 % 250
                print "WHITE|" address ".1|||" now "|" now "|" end "|1|" $1
                print "GREY|" address ".2|mx.example.com|<" $1 "@example.com>|<bob@example.org>|" now "|" end "|" end "|1|0"
            }' | greylist db import -
            spamdb -t -a 203.0.113.66; spamdb -T -a trap@example.org
            """,
            packages.Artifacts);
        var old = await site.System.Serve(Serve);
        await site.Greylists("198.51.100.7", "--tls");
        Assert.Contains(Deferred, await site.Mail("203.0.113.7", "-f waiting@example.com"));
        const string State = $"cat {Config}; greylist db | sort";
        // The count of a white client's connections is written a little later.
        await Wait.Until(async () => (await site.Run("greylist db | grep -F 'WHITE|198.51.100.7|' || true")).EndsWith("|2|1"));
        var before = await site.Run(State);
        Assert.True(before.Split('\n').Length > 10_000);

        Assert.EndsWith($"\n{Packages.Version}", await site.Run($"{Install} {Deb}; greylist --version"));
        Assert.Contains("Greylist", await site.Mail("2001:db8:7::7", "--quit-after BANNER"));
        old.Kill();
        await site.System.Serve(Serve);

        Assert.Equal(before, await site.Run(State));
        await site.Run("greylist check --gateway 192.0.2.1");
        Assert.Contains(Queued, await site.Mail("198.51.100.7", "--tls -f other@example.com"));
        Assert.Contains(Queued, await site.Mail("203.0.113.7", "--tls -f waiting@example.com"));
        Assert.Contains("trapped", await site.Run("greylist explain 203.0.113.66"));
        await site.Greylists("2001:db8:7::7");
    }

    [NativeFact("postfix", "swaks", "python3")]
    public async Task Removing_the_package_gives_port_25_back_or_else_does_not_happen()
    {
        await packages.NativeBuilt;
        using var site = await Start($"{Install} {Deb}; {NoWaiting}", packages.Artifacts);
        var before = await site.Files();
        await site.Run($"{StandInForSystemd}; greylist setup --apply");
        await site.Greylists("198.51.100.7");

        await site.Run("sed -i 's/^127.0.0.1:2525 inet.*/& -v/' $MAIL_CONFIG/master.cf");
        Assert.Contains("edited after setup", (await site.System.Try("dpkg --remove greylist")).Error);
        Assert.Equal("greylist", await site.Port25());

        await site.Run("sed -i 's/smtpd -v$/smtpd/' $MAIL_CONFIG/master.cf");
        await site.System.Run("dpkg --remove greylist; test ! -e /usr/bin/greylist");
        await site.IsAsItWas(before);
    }
}
