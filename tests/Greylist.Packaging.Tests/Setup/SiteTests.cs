using static Greylist.Packaging.Tests.Support.PostfixSite;

namespace Greylist.Packaging.Tests.Setup;

/// <summary>Setup on sites as they are, with real Postfix.</summary>
[Trait("Speed", "Slow")]
public class SiteTests
{
    [SiteFact]
    public async Task Debians_default_is_shown_then_goes_live_once_and_comes_back_byte_for_byte()
    {
        using var site = await Start($"""
            {NoWaiting}
            postconf 'mynetworks = 127.0.0.0/8 [::ffff:127.0.0.0]/104 [::1]/128 !203.0.113.9 203.0.113.0/24'; age
            postconf -M 'submission/inet=submission inet n - y - - smtpd'
            """);
        var before = await site.Files();
        const string Stress =
            "cat /proc/[0-9]*/cmdline | tr '\\0' ' ' | grep -o 'smtpd -n [^ ]* -t inet -u -c -o [a-z_]*' | sort -u";

        var plan = await site.Run("greylist setup");
        Assert.Contains("-smtp      inet", plan);
        Assert.Contains("+127.0.0.1:2525 inet", plan);
        Assert.Contains("stress mode does not survive", plan);
        Assert.Equal(before, await site.Files());

        Assert.Contains("[::]:25 answers, through Greylist", await site.Run("umask 077; greylist setup --apply"));
        Assert.Equal("greylist", await site.Port25());
        Assert.Contains("with ESMTPS", await site.Greylists("198.51.100.7", "--tls"));
        await site.Greylists("2001:db8:7::7");
        Assert.Contains(Queued, await site.Mail("127.0.0.1", "-s localhost"));
        Assert.Contains(Queued, await site.Mail("203.0.113.8"));
        Assert.Contains(Deferred, await site.Mail("203.0.113.9"));
        Assert.Contains(Queued, await site.Mail("203.0.113.9", "-p 587"));
        Assert.Equal(
            "smtpd -n 127.0.0.1:2525 -t inet -u -c -o smtpd_upstream_proxy_protocol\nsmtpd -n submission -t inet -u -c -o stress",
            await site.Run(Stress));

        var live = await site.Files();
        Assert.Contains("set up already", await site.Run("systemctl is-enabled greylist.service; greylist setup --apply"));
        Assert.Equal(live, await site.Files());
        await site.Undo(before);
    }

    [SiteFact]
    public async Task A_content_filter_and_every_other_option_of_port_25_stay()
    {
        using var site = await Start($$"""
            {{NoWaiting}}
            sed -i '/^smtp  *inet/d' $MAIL_CONFIG/master.cf
            cat >> $MAIL_CONFIG/master.cf <<'END'
            smtp inet n - y - 7 smtpd -o content_filter=smtp:[127.0.0.1]:2525
            # Not from this one.
            	-o { smtpd_sender_restrictions =
                     check_sender_access inline:{ { eve@example.com = REJECT not eve } } }
            127.0.0.1:2525 inet n - n - - smtpd -o myhostname=filter.example.org
            END
            """);
        var before = await site.Files();

        await site.Run("greylist setup --apply");

        Assert.Contains("by filter.example.org", await site.Greylists("198.51.100.7"));
        Assert.Contains("not eve", await site.Mail("198.51.100.7", "-f eve@example.com"));
        Assert.Equal("y\n7", await site.Run("postconf -Fh 127.0.0.1:2526/inet/chroot 127.0.0.1:2526/inet/process_limit"));
        await site.Undo(before);
    }

    [SiteFact]
    public async Task An_IPv4_site_stays_one_and_observes_first()
    {
        using var site = await Start($"{NoWaiting}; postconf inet_protocols=ipv4 'inet_interfaces=192.0.2.25, localhost'");
        var before = await site.Files();

        await site.Run("greylist setup --observe --apply");
        Assert.Equal("127.0.0.1:25\n192.0.2.25:25", await site.Run("ss -Hltn sport = :25 | awk '{ print $4 }' | sort"));
        Assert.Contains(Queued, await site.Mail("203.0.113.7"));

        Assert.Contains("-observe = true", await site.Run("greylist setup --apply"));
        await site.Greylists("198.51.100.7");
        await site.Undo(before);
    }

    [SiteFact("openssl")]
    public async Task Certbots_keys_stay_roots_and_their_renewal_is_picked_up()
    {
        const string Issue = """
            issue() {
                archive=/etc/letsencrypt/archive/$1 live=/etc/letsencrypt/live/$1
                mkdir -p $archive $live; chmod 700 /etc/letsencrypt/archive /etc/letsencrypt/live
                openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$1/OU=$2 \
                    -addext subjectAltName=DNS:$1 -keyout $archive/privkey$2.pem -out $archive/fullchain$2.pem 2> /dev/null
                for file in privkey fullchain; do ln -sf ../../archive/$1/$file$2.pem $live/$file.pem; done
            }

            """;
        using var site = await Start(Issue + $$"""
            {{NoWaiting}}
            issue mx.example.org 1; postconf smtpd_tls_cert_file=$live/fullchain.pem smtpd_tls_key_file=$live/privkey.pem \
                tls_server_sni_maps=hash:/srv/sni; age
            issue mx.example.net 1; printf 'mx.example.net\n  %s\n  %s\n' $live/privkey.pem $live/fullchain.pem > sni
            postmap -F sni
            """);
        const string Modes = "find /etc/letsencrypt -printf '%p %u:%g %m\\n' | sort";
        var modes = await site.Run(Modes);

        await site.Run("greylist setup --apply");

        Assert.Equal(modes, await site.Run(Modes));
        Assert.Equal("_greylist", await site.Run("stat -c %U /proc/$(cat /run/greylist.service.pid)/task"));
        Assert.Contains("CN=mx.example.net/OU=1", await Handshake("mx.example.net"));
        Assert.Contains("CN=mx.example.org/OU=1", await Handshake("other.example"));
        await site.Greylists("198.51.100.7", "--tls");
        await site.Run(Issue + "issue mx.example.org 2");
        await Wait.Until(async () => (await Handshake("mx.example.org")).Contains("CN=mx.example.org/OU=2"));

        Task<string> Handshake(string name) => site.Mail("203.0.113.7", $"--tls --tls-sni {name} --quit-after TLS");
    }
}
